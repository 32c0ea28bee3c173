"""The checkpoints of release 0.4.0: on disk as safetensors, and in memory as policies."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from envs import ROLES
from networks import policy
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file

import consensus_game_env as cg
from consensus_game_env.algorithms.strategy import Strategy

FORMAT = {"format": "consensus-game-env/strategies", "format_version": "1"}


def save(strategies, path):
    arrays = {}
    for role, (members, probabilities) in strategies.items():
        used = np.flatnonzero(probabilities)
        arrays[f"{role}/probabilities"] = np.asarray(probabilities, float)[used]
        for layer in range(len(members[0])):
            for name in "wb":
                arrays[f"{role}/{layer}/{name}"] = np.stack([members[k][layer][name] for k in used])
    save_file(arrays, path, FORMAT)


def load(path):
    try:
        with safe_open(path, "numpy") as file:
            if file.metadata() != FORMAT:
                raise ValueError(
                    f"{path} is no checkpoint of these programs, or is of a newer one."
                )
            arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except SafetensorError as error:
        raise ValueError(f"{path} is damaged ({error}); copy it again, or train again.") from None

    def strategy(role):
        probabilities = arrays[f"{role}/probabilities"].tolist()
        layers = range(sum(key.startswith(role) and key.endswith("/w") for key in arrays))
        members = [
            [{name: arrays[f"{role}/{layer}/{name}"][k] for name in "wb"} for layer in layers]
            for k in range(len(probabilities))
        ]
        return Strategy(members, probabilities)

    return {role: strategy(role) for role in ROLES}


def as_policies(env, strategies, name="agent"):
    """The attacker and the defender, for `cg.exploitability`, `cg.benchmark` and the like."""
    pair = []
    for role in ROLES:
        members = [
            cg.make_jax_policy(
                _probabilities(env, role),
                w,
                env.action_mode,
                probabilities=True,
                name=name,
                observation=env.observation,
            )
            for w in strategies[role].members
        ]
        probabilities = strategies[role].probabilities
        pair.append(cg.Mixture(members, probabilities, name) if members[1:] else members[0])
    return tuple(pair)


@cache  # One function for all checkpoints, so that it is compiled once.
def _probabilities(env, role):
    return lambda weights, observations: jnp.exp(
        policy(env, role, weights, env.features(observations))
    )
