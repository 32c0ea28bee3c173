"""Going on from a saved evaluation, without ever joining figures that do not belong together."""

import warnings
from pathlib import Path
from typing import Any

from consensus_game_env.evaluation.results.results import Results, load_results
from consensus_game_env.evaluation.results.scores import Names
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import show_some
from consensus_game_env.game.types import OTHER, ROLES, Role


def open_file(path: Path, results: Results, resume: bool) -> None:
    """Fail now, rather than after the work, if the file is not ours to write."""
    if resume and path.suffix.lower() != ".json":
        raise ValueError(f"save is {path}, and only a .json file can be resumed; give one.")
    if path.exists():
        if not resume:
            raise FileExistsError(
                f"{path} exists. Give another name, or go on from a .json file with --resume."
            )
        earlier = load_results(path)
        if results.fingerprints["game"] is None:
            raise ValueError(
                f"The game's x0 or weighting holds something that cannot be compared with {path}; "
                "save under another name."
            )
        check_same_settings(path, _settings(earlier), _settings(results))
        _take_over(earlier, results, path)
    results.save(path)


def _settings(results: Results) -> dict[str, Any]:
    return {
        "release": results.version,
        "seed": results.seed,
        "episodes": results.episodes,
        "game": results.record,
        "x0 or weighting": results.fingerprints.get("game"),
    }


def _take_over(earlier: Results, now: Results, path: Path) -> None:
    """Keep the figures of every policy that is absent now, or is recognised as the same."""
    changed: set[tuple[Role, str]] = set()
    for role in ROLES:
        before, after = earlier.fingerprints.get(role, {}), now.fingerprints[role]
        common = before.keys() & after.keys()
        changed |= {(role, n) for n in common if after[n] is None or after[n] != before[n]}
        now.fingerprints[role] = before | after

    def stands(pairing: Names) -> bool:
        return changed.isdisjoint(zip(ROLES, pairing, strict=True))

    now.costs = {pairing: costs for pairing, costs in earlier.costs.items() if stands(pairing)}
    now.responses = {
        k: c for k, c in earlier.responses.items() if (OTHER[k[0]], k[1]) not in changed
    }
    now.optimum, now.bounds = earlier.optimum, earlier.bounds
    now.pairings += [each for each in earlier.pairings if each not in now.pairings and stands(each)]
    if len(now.costs) < len(earlier.costs):
        warnings.warn(
            f"{printable(path)}: {show_some(sorted({name for _, name in changed}))} changed, or "
            "cannot be recognised as the same, and will be played again.",
            stacklevel=4,
        )
