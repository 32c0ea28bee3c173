"""Turn what a user gives `benchmark` into one policy for each game, role and run."""

import glob
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from consensus_game_env.evaluation.benchmark.results import TrialKey
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.formats.game_files import network_from_record
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.types import Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import POLICIES, PolicyLike, as_policy
from consensus_game_env.policies.wrappers.wrapper import Wrapper
from consensus_game_env.scenarios.families import same_shape
from consensus_game_env.scenarios.named import HELD_OUT_SCENARIOS, TRANSFER_SCENARIOS, scenario

Runs: TypeAlias = PolicyLike | Sequence[PolicyLike]
Entrant: TypeAlias = Runs | Mapping[str, Runs] | Callable[[str], Runs]


def entries_for(
    suite: Suite, games: list[str], entrants: Mapping[Role, Entrant | None]
) -> dict[TrialKey, BasePolicy]:
    """Resolve the policy of every trial. One that is listed twice in a game counts as one run."""
    loaded: dict[object, BasePolicy] = {}
    # These are kept alive, so that no later object gets the id of one that a function made.
    alive = []
    entries, counts = {}, {}
    for role, entrant in entrants.items():
        for game in () if entrant is None else games:
            runs = {_identity(each): each for each in _runs(suite, entrant, game, role)}
            alive.append(runs)
            counts[len(runs)] = f"the {role} has {len(runs)} in {game!r}"
            for run, (identity, given) in enumerate(runs.items()):
                if identity not in loaded:
                    loaded[identity] = as_policy(given)
                loaded[identity].check(scenario(game), role)
                entries[game, role, run] = loaded[identity]
    if not entries:
        raise ValueError("There is no agent to score; give an attacker, a defender or both.")
    counts.pop(1, None)
    if suite.version != "v1" and len(counts) > 1:
        raise ValueError(
            f"The numbers of distinct runs differ: {', and '.join(counts.values())}. A run is one "
            "training seed in all games and roles, so give each the same number, or one policy."
        )
    if suite.track == "transfer":
        _check_one_agent(entries, games[0])
    for policy in loaded.values():
        _warn_if_trained_on_held_out(
            policy, TRANSFER_SCENARIOS if suite.track == "transfer" else HELD_OUT_SCENARIOS
        )
    return entries


def _check_one_agent(entries: Mapping[TrialKey, BasePolicy], first_game: str) -> None:
    for (game, role, run), policy in entries.items():
        if policy is not entries.get((first_game, role, run)):
            raise ValueError(
                f"The {role} of {game!r} is another than that of {first_game!r}. The transfer "
                "track scores one agent on all its games; give one, or a list with one a seed."
            )


def _identity(given: PolicyLike) -> object:
    if isinstance(given, str | os.PathLike):
        return given if given in POLICIES else Path(given).resolve()
    return getattr(given, "registered_as", None) or id(given)


def _runs(suite: Suite, entrant: Any, game: str, role: Role) -> list[PolicyLike]:
    if isinstance(entrant, Mapping):
        for key in entrant:
            one_of("game of this suite", key, [*suite.entries, "default"])
        entrant = entrant.get(game, entrant.get("default", []))
    elif callable(entrant) and not hasattr(entrant, "act"):
        entrant = _made_for(game, entrant)
    listed = entrant if isinstance(entrant, list | tuple) else [entrant]
    if not (runs := [run for each in listed for run in _expanded(each, game)]):
        raise ValueError(
            f"There is no {role} for {game!r}. Give one for it or a 'default', or leave it out "
            "with games, or --games."
        )
    return runs


def _made_for(game: str, function: Callable[[str], Any]) -> Any:
    try:
        return function(game)
    except Exception as error:
        raise ValueError(
            f"A function stands for one agent a game, and for {game!r} it raised {error!r}. If it "
            "maps observations to actions, wrap it in AgentPolicy."
        ) from error


def _expanded(given: PolicyLike, game: str) -> list[PolicyLike]:
    """Expand a path, in which `{game}` stands for the game's name and `*` for the seeds."""
    if not isinstance(given, str | os.PathLike) or Path(given).exists():
        return [given]
    path = os.fspath(given).replace("{game}", game)
    return [*(sorted(glob.glob(path)) if "*" in path else ())] or [path]  # noqa: PTH207


def _warn_if_trained_on_held_out(policy: BasePolicy, held_out: Sequence[str]) -> None:
    trained_on = [network_from_record(record) for record in _training_records(policy)]
    seen = [
        name
        for name in held_out
        if any(same_shape(scenario(name).network, each) for each in trained_on)
    ]
    if seen:
        warnings.warn(
            f"{show(policy.name)} was trained on {', '.join(seen)}, which the benchmark holds out. "
            "Say so beside its score, or train it again without.",
            stacklevel=4,
        )


def _training_records(policy: BasePolicy) -> Iterator[dict[str, Any]]:
    yield from getattr(policy, "description", {}).get("games", ())
    for part in policy.parts() if isinstance(policy, Wrapper) else ():
        yield from _training_records(part)
