"""Resume from saved results, without ever joining figures that do not belong together.

What a policy depends on cannot be read off its code. So some seeded episodes are played again.
An evaluation has stored such episodes anyway, and a benchmark or a curve stores their digest. A
small change of weights may show in none of them, so the weights have a digest too.
"""

import hashlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.evaluation.play import Pairing, costs
from consensus_game_env.evaluation.results.results import Results, load_results
from consensus_game_env.evaluation.results.scores import Names
from consensus_game_env.evaluation.tasks import EPISODES_PER_JOB, play_tasks
from consensus_game_env.evaluation.user_code.probing import (
    Erratic,
    episodes_to_recognise,
    stated_probabilities,
)
from consensus_game_env.formats.documents import check_same_settings
from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, Floats, Role
from consensus_game_env.policies.action_repeat import RepeatingPolicy
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.reachable import digest_of_weights
from consensus_game_env.policies.registry import as_policy
from consensus_game_env.policies.wrappers.wrapper import Wrapper

Lineups = Mapping[Role, Mapping[str, BasePolicy]]
Entrant = tuple[Role, str]
_MANY_EPISODES, _SEED = 128, 0
_WEIGHTS = {role: f"{role} weights" for role in ROLES}


def fingerprint(game: Game, role: Role, policy: BasePolicy, episodes: int = 4) -> str:
    """Compute a digest of how the policy plays, by which `resume` recognises it.

    A few plays may hide a change. So a user's policy makes many moves, and its stated probabilities
    and its weights count too.
    """
    if policy.registered_as is not None:  # A release fixes how its own policies play.
        return hashlib.sha256(policy.registered_as.encode()).hexdigest()[:32]
    digest, few = hashlib.sha256(), game.starts(episodes, _SEED)
    many = game.starts(max(len(few), episodes_to_recognise(policy, game)), _SEED)
    for opponent, initial_states in ((Erratic(), many), ("idle", few), ("potential", few)):
        pairing = {role: policy, OTHER[role]: as_policy(opponent)}
        digest.update(costs(game, pairing, initial_states, _SEED).astype(np.float32).tobytes())
    digest.update(stated_probabilities(policy, game, role, few).astype(np.float32).tobytes())
    # Many agents keep their last output. After these episodes that is always the same.
    digest.update(_weights(policy).encode())
    return digest.hexdigest()[:32]


def _weights(policy: BasePolicy) -> str:
    """Compute a digest of the weights of every agent in the policy, whoever trained it."""
    if isinstance(policy, Wrapper):
        return "".join(map(_weights, policy.parts()))
    return digest_of_weights(policy) if isinstance(policy, RepeatingPolicy) else ""


def open_file(
    path: Path, results: Results, initial_states: Floats, lineups: Lineups, resume: bool
) -> None:
    """Take over the stored results that still hold. Any error comes now, before the work."""
    assert results.game is not None
    if resume and path.suffix.lower() != ".json":
        raise ValueError(f"save is {path}, and only a .json file can be resumed; give one.")
    results.fingerprints = {"game": _digest(results.game, initial_states)}
    for role, lineup in lineups.items():
        results.fingerprints[role] = {name: each.registered_as for name, each in lineup.items()}
        results.fingerprints[_WEIGHTS[role]] = {
            name: _weights(each) for name, each in lineup.items() if each.registered_as is None
        }
    if path.exists():
        if not resume:
            raise FileExistsError(
                f"{path} exists. Give another name, or go on from a .json file with resume=True, "
                "or --resume."
            )
        earlier = load_results(path)
        check_same_settings(path, _settings(earlier), _settings(results))
        _take_over(earlier, results, _changed(earlier, results, initial_states, lineups), path)
    results.save(path)


def _digest(game: Game, initial_states: Floats) -> str:
    """Compute a digest of what the game's functions returned, since its record only names them."""
    return hashlib.sha256(initial_states.tobytes() + game.frozen_costs.tobytes()).hexdigest()[:32]


def _settings(results: Results) -> dict[str, Any]:
    return {
        "release": results.version,
        "seed": results.seed,
        "episodes": results.episodes,
        "game": results.record,
        "x0 or weighting": results.fingerprints.get("game"),
    }


def _changed(
    earlier: Results, now: Results, initial_states: Floats, lineups: Lineups
) -> set[Entrant]:
    """Find the policies whose weights have changed, or whose first episodes now end differently."""
    assert now.game is not None
    built_in = {role: earlier.fingerprints.get(role, {}) for role in ROLES}
    doubted = {
        (role, name)
        for role in ROLES
        for name, policy in lineups[role].items()
        if policy.registered_as is None or policy.registered_as != built_in[role].get(name)
    }

    def policy_of(role: Role, name: str) -> BasePolicy | None:
        known = built_in[role].get(name)
        return lineups[role].get(name) or (as_policy(known) if known else None)

    replays: dict[Names, Pairing] = {}
    for names in (each for each in earlier.costs if doubted & _entrants(each)):
        pairing = {
            role: found for role, name in _entrants(names) if (found := policy_of(role, name))
        }
        if len(pairing) == len(ROLES):
            replays[names] = {role: pairing[role] for role in ROLES}
    for names in earlier.costs:
        for _, name in (doubted & _entrants(names)).difference(*map(_entrants, replays)):
            raise ValueError(
                f"{show(name)} cannot be compared with its stored results, as the pairing "
                f"{show(names)} lacks its other policy. Give that too, or give another file."
            )
    changed = {
        (role, name)
        for role in ROLES
        for name, digest in now.fingerprints[_WEIGHTS[role]].items()
        if digest != earlier.fingerprints.get(_WEIGHTS[role], {}).get(name, digest)
    }
    tasks = play_tasks(replace(now, costs={}, times={}), now.game, initial_states, replays, [])
    for names, task in zip(replays, tasks, strict=True):
        needed = max(episodes_to_recognise(each, now.game) for each in replays[names].values())
        # A change that one job misses is far inside the margin of so few episodes.
        if len(initial_states) < _MANY_EPISODES:
            needed = 1
        sample = np.concatenate(
            [job() for job in task.jobs[: math.ceil(needed / EPISODES_PER_JOB)]]
        )
        if not np.allclose(sample[:, 0], earlier.costs[names][: len(sample)], rtol=1e-9, atol=0):
            changed |= doubted & _entrants(names)
    return changed


def _entrants(names: Names) -> set[Entrant]:
    return set(zip(ROLES, names, strict=True))


def _take_over(earlier: Results, now: Results, changed: set[Entrant], path: Path) -> None:
    """Keep the figures of every policy that is absent now, or plays as it did."""
    for key in (*ROLES, *_WEIGHTS.values()):
        now.fingerprints[key] = earlier.fingerprints.get(key, {}) | now.fingerprints[key]
    now.costs = {names: j for names, j in earlier.costs.items() if not changed & _entrants(names)}
    now.times = {names: each for names, each in earlier.times.items() if names in now.costs}
    now.responses = {
        k: c for k, c in earlier.responses.items() if (OTHER[k[0]], k[1]) not in changed
    }
    now.optimum, now.bounds = earlier.optimum, earlier.bounds
    kept = [names for names in earlier.pairings if not changed & _entrants(names)]
    now.pairings += [names for names in kept if names not in now.pairings]
    if changed:
        warnings.warn(
            f"{printable(path)}: {show_some(sorted({name for _, name in changed}))} may have "
            "changed, as its weights or its episodes differ, and will be played again.",
            stacklevel=4,
        )
