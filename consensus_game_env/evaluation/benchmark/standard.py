"""The standard algorithms' results on a track ship with the package, and are loaded here."""

from pathlib import Path

from consensus_game_env.evaluation.benchmark.loading import load_benchmark
from consensus_game_env.evaluation.benchmark.results import BenchmarkResults
from consensus_game_env.game.checks import one_of, show, whole

FOLDER = Path(__file__).parent / "rows"


def standard_results(
    track: str = "contested", steps: int = 2_000_000
) -> dict[str, BenchmarkResults]:
    """Load the results of the standard algorithms, each over 3 training seeds.

    Args:
        track: The track that they were scored on.
        steps: The environment steps that each run was trained for, in each game.

    Returns:
        Each algorithm's results, under the name that `run_algorithm` takes.

    Raises:
        ValueError: If no algorithm was run on this track for so many steps.

    Examples:
        >>> ppo = cg.standard_results("contested", steps=2_000_000)["ppo"]
        >>> ppo.complete, ppo.steps
        (True, 2000000)
    """
    tracks = sorted(each.name for each in FOLDER.glob("*"))
    folder = FOLDER / one_of("track with standard results", track, tracks)
    if whole("steps", steps) not in (budgets := _budgets(folder)):
        raise ValueError(
            f"No standard algorithm was trained for {steps:,} steps; give one of: "
            f"{', '.join(map(str, budgets))}."
        )
    files = sorted((folder / str(steps)).glob("*.json"))
    return {file.stem: load_benchmark(file) for file in files}


def is_standard_name(given: object) -> bool:
    """Tell whether a string names a standard algorithm, and no folder or file."""
    if not isinstance(given, str) or Path(given).exists():
        return False
    return given.removeprefix("standard/") in {file.stem for file in FOLDER.glob("*/*/*.json")}


def standard_result_beside(name: str, other: BenchmarkResults | None) -> BenchmarkResults:
    """Load an algorithm's results on the same track as `other`, after the same number of steps."""
    name, steps = name.removeprefix("standard/"), other.steps if other else 2_000_000
    track = (other.track if other else None) or "contested"
    budgets = sorted(int(file.parent.name) for file in FOLDER.glob(f"{track}/*/{name}.json"))
    if other and steps not in budgets:
        own = "states no steps" if steps is None else f"was trained for {steps:,} steps"
        raise ValueError(
            f"{show(other.name)} {own}, and a fair comparison needs equal ones. On the {track} "
            f"track, {name} has results for: {', '.join(map(str, budgets)) or 'none'}. Score yours "
            "with such steps, or --steps; or pass one of cg.standard_results to compare regardless."
        )
    return load_benchmark(FOLDER / track / str(steps) / f"{name}.json")


def _budgets(folder: Path) -> list[int]:
    return sorted(int(each.name) for each in folder.glob("*"))
