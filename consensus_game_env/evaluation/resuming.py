"""Going on from saved results, without ever joining figures that do not belong together.

What a policy depends on cannot be read off its code. So it is recognised by how it plays.
"""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.evaluation.play import costs
from consensus_game_env.evaluation.results.results import Results, load_results
from consensus_game_env.evaluation.results.scores import Names, name_of
from consensus_game_env.evaluation.user_code.probing import (
    Erratic,
    episodes_to_recognise,
    stated_probabilities,
)
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import show_some
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, Floats, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import as_policy

Lineups = Mapping[Role, Mapping[str, BasePolicy]]
_EPISODES, _SEED = 32, 0


def fingerprint(game: Game, role: Role, policy: BasePolicy, episodes: int = 4) -> str:
    """A digest of how the policy plays, by which `resume` recognises it.

    A few plays may hide a change in a stochastic policy. So such a one makes many draws, and its
    stated probabilities count too.
    """
    digest, few = hashlib.sha256(), game.starts(episodes, _SEED)
    many = game.starts(max(len(few), episodes_to_recognise(policy, game, role, few)), _SEED)
    for opponent, initial_states in ((Erratic(), many), ("idle", few), ("potential", few)):
        pairing = {role: policy, OTHER[role]: as_policy(opponent)}
        digest.update(costs(game, pairing, initial_states, _SEED).astype(np.float32).tobytes())
    digest.update(stated_probabilities(policy, game, role, few).astype(np.float32).tobytes())
    return digest.hexdigest()[:32]


def open_file(
    path: Path, results: Results, initial_states: Floats, lineups: Lineups, resume: bool
) -> None:
    """Take over what still holds; or fail now, rather than after the work."""
    assert results.game is not None
    if resume and path.suffix.lower() != ".json":
        raise ValueError(f"save is {path}, and only a .json file can be resumed; give one.")
    results.fingerprints = {"game": _digest(results.game, initial_states)}
    for role, lineup in lineups.items():
        results.fingerprints[role] = {
            name: _recognised_by(results.game, role, each) for name, each in lineup.items()
        }
    if path.exists():
        if not resume:
            raise FileExistsError(
                f"{path} exists. Give another name, or go on from a .json file with resume=True, "
                "or --resume."
            )
        earlier = load_results(path)
        check_same_settings(path, _settings(earlier), _settings(results))
        _take_over(earlier, results, path)
    results.save(path)


def _digest(game: Game, initial_states: Floats) -> str:
    """A game's record only names its functions. This holds what they returned."""
    return hashlib.sha256(initial_states.tobytes() + game.frozen_costs.tobytes()).hexdigest()[:32]


def _settings(results: Results) -> dict[str, Any]:
    return {
        "release": results.version,
        "seed": results.seed,
        "episodes": results.episodes,
        "game": results.record,
        "x0 or weighting": results.fingerprints.get("game"),
    }


def _recognised_by(game: Game, role: Role, policy: BasePolicy) -> str | None:
    """None if it cannot be recognised."""
    try:
        return policy.registered_as or fingerprint(game, role, policy, _EPISODES)
    except Exception:  # Real play may never meet the positions of these episodes.
        return None


def _take_over(earlier: Results, now: Results, path: Path) -> None:
    """Keep the figures of every policy that is absent now, or plays as it did."""
    changed = {
        (role, name)
        for role in ROLES
        for name, digest in now.fingerprints[role].items()
        if any(name_of(names, role) == name for names in earlier.costs)
        and (digest is None or digest != earlier.fingerprints.get(role, {}).get(name))
    }

    def holds(names: Names) -> bool:
        return changed.isdisjoint(zip(ROLES, names, strict=True))

    for role in ROLES:
        now.fingerprints[role] = earlier.fingerprints.get(role, {}) | now.fingerprints[role]
    now.costs = {names: j for names, j in earlier.costs.items() if holds(names)}
    now.times = {names: each for names, each in earlier.times.items() if holds(names)}
    now.responses = {
        k: c for k, c in earlier.responses.items() if (OTHER[k[0]], k[1]) not in changed
    }
    now.optimum, now.bounds = earlier.optimum, earlier.bounds
    kept = [names for names in earlier.pairings if holds(names)]
    now.pairings += [names for names in kept if names not in now.pairings]
    if changed:
        warnings.warn(
            f"{printable(path)}: {show_some(sorted({name for _, name in changed}))} may have "
            "changed, and will be played again.",
            stacklevel=4,
        )
