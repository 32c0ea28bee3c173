"""From what a user gives `benchmark` to one policy for each game, role and run."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from consensus_game_env.evaluation.benchmark.results import TrialKey
from consensus_game_env.evaluation.benchmark.suite import SUITES, Suite
from consensus_game_env.formats.game_files import network_from_record
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.types import Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import POLICIES, PolicyLike, as_policy
from consensus_game_env.policies.wrappers.wrapper import Wrapper
from consensus_game_env.scenarios.families import same_shape
from consensus_game_env.scenarios.named import HELD_OUT_SCENARIOS, scenario

Runs: TypeAlias = PolicyLike | Sequence[PolicyLike]
Entrant: TypeAlias = Runs | Mapping[str, Runs]


def entries_for(
    suite: Suite, games: list[str], entrants: Mapping[Role, Entrant | None]
) -> dict[TrialKey, BasePolicy]:
    """A policy that is listed twice in a game is one run."""
    loaded: dict[object, BasePolicy] = {}
    entries, counts = {}, {}
    for role, entrant in entrants.items():
        for game in () if entrant is None else games:
            runs = {_identity(each): each for each in _runs(suite, entrant, game, role)}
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
    for policy in loaded.values():
        _warn_if_trained_on_held_out(policy)
    return entries


def _identity(given: PolicyLike) -> object:
    if isinstance(given, str | os.PathLike):
        return given if given in POLICIES else Path(given).resolve()
    return getattr(given, "registered_as", None) or id(given)


def _runs(suite: Suite, entrant: Any, game: str, role: Role) -> list[PolicyLike]:
    if isinstance(entrant, Mapping):
        for key in entrant:
            one_of("game of this suite", key, [*SUITES[suite.version], "default"])
        entrant = entrant.get(game, entrant.get("default", []))
    if not (runs := list(entrant) if isinstance(entrant, list | tuple) else [entrant]):
        raise ValueError(
            f"There is no {role} for {game!r}. Give one for it or a 'default', or leave it out "
            "with games, or --games."
        )
    return runs


def _warn_if_trained_on_held_out(policy: BasePolicy) -> None:
    trained_on = [network_from_record(record) for record in _training_records(policy)]
    seen = [
        name
        for name in HELD_OUT_SCENARIOS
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
