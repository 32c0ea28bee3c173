"""The environments' ids in the registries of Gymnasium, PettingZoo and OpenSpiel."""

import importlib.util
from contextlib import suppress

import gymnasium
import pettingzoo

from consensus_game_env._lazy import load_entry_point


def register() -> None:
    for role in ("attacker", "defender"):
        gymnasium.register(
            f"ConsensusGame/{role.title()}-v0",
            entry_point="consensus_game_env.envs.single_agent:ConsensusEnv",
            vector_entry_point="consensus_game_env.envs.vector:ConsensusVectorEnv",
            kwargs={"role": role},
        )
    if hasattr(pettingzoo, "register"):  # From PettingZoo 1.27.
        for api, maker in (("aec", "env"), ("parallel", "parallel_env")):
            entry_point = f"consensus_game_env.consensus_game_v0:{maker}"
            pettingzoo.register(api, "ConsensusGame/consensus_game-v0", entry_point)
    if importlib.util.find_spec("pyspiel"):
        with suppress(ImportError):  # `make_openspiel_game` says what is wrong with the install.
            load_entry_point("integrations.openspiel_registry:NAME")
