"""The environments' ids in the registries of Gymnasium, PettingZoo, OpenSpiel and gymnax."""

import importlib.util
import sys
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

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
    # Gymnasium's checker takes a reward for one number, and a team's is a list.
    team = "consensus_game_env.envs.teams.single:GymnasiumTeam"
    gymnasium.register("ConsensusGame/Team-v0", team, disable_env_checker=True)
    if hasattr(pettingzoo, "register"):  # From PettingZoo 1.27.
        for api, maker in (("aec", "env"), ("parallel", "parallel_env")):
            entry_point = f"consensus_game_env.consensus_game_v0:{maker}"
            pettingzoo.register(api, "ConsensusGame/consensus_game-v0", entry_point)
        team = "consensus_game_env.consensus_team_v0:parallel_env"
        pettingzoo.register("parallel", "ConsensusGame/consensus_team-v0", team)
    if importlib.util.find_spec("pyspiel"):
        with suppress(ImportError):  # `make_openspiel_game` says what is wrong with the install.
            load_entry_point("integrations.openspiel_registry:NAME")
    if "gymnax" in sys.modules:
        _register_with_gymnax(sys.modules["gymnax"])
    else:
        sys.meta_path.insert(0, _AwaitingGymnax())


def _register_with_gymnax(gymnax: ModuleType) -> None:
    for role in ("attacker", "defender") if hasattr(gymnax, "register") else ():
        with suppress(ValueError):  # It is there already.
            gymnax.register(f"ConsensusGame/{role.title()}-v0", partial(_gymnax_env, role=role))


def _gymnax_env(**options: Any) -> Any:
    return load_entry_point("integrations.makers:make_gymnax_env")(**options)


class _AwaitingGymnax:
    """Registers with gymnax once a user imports it. To import it ourselves would take seconds."""

    _is_searching = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "gymnax" or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec is not None and (loader := spec.loader) is not None:
            execute = loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    _register_with_gymnax(module)

            loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
