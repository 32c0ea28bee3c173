"""The standard algorithms' agents that ship, as policies such as "standard/ppo"."""

from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.algorithms.agents import load_agent
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.checks import one_of, show
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import MixedMoves, Moves, Role
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.scenarios.named import scenario

FOLDER = Path(__file__).parent / "trained"


class StandardAgents(BasePolicy):
    """One algorithm's agents, of which the game and the role choose one."""

    reads_slots = False

    def __init__(self, algorithm: str) -> None:
        known = sorted(folder.name for folder in FOLDER.glob("*"))
        self._folder = FOLDER / one_of("standard agent", algorithm, known)
        self.name = self.registered_as = f"standard/{algorithm}"
        self._agents: dict[tuple[Game, Role], Any] = {}

    def check(self, game: Game, role: Role) -> None:
        self._agent(game, role)

    def is_stochastic(self, game: Game) -> bool:
        return True

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return np.asarray(self._agent(view.game, view.role).act(view, rng))

    def odds(self, view: View) -> MixedMoves | None:
        agent: BasePolicy = self._agent(view.game, view.role)
        return agent.odds(view)

    def _agent(self, game: Game, role: Role) -> Any:
        if (game, role) not in self._agents:
            names = sorted(folder.name for folder in self._folder.iterdir())
            name = next(
                (each for each in names if scenario(each) == game.replace(x0=None, name=each)), None
            )
            if name is None:
                raise ValueError(
                    f"{self.name} has no agent for this game ({show(game.name)}). It has one for "
                    f"{', '.join(names)}, unchanged. Train your own with cg.run_algorithm."
                )
            self._agents[game, role] = load_agent(self._folder / name / role, self.name)
        return self._agents[game, role]
