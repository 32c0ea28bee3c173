"""The game as the algorithms meet it: the JaxMARL environment, under its public options."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp

from consensus_game_env.algorithms.architectures import Architecture, interface_for
from consensus_game_env.envs.actions import ActionMode
from consensus_game_env.envs.observations.observers import ObservationKind
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Array, Role
from consensus_game_env.integrations.makers import make_jaxmarl_env
from consensus_game_env.scenarios.named import GameLike, as_game

_BLOCK_IF_HIDDEN = 8


@dataclass(frozen=True, eq=False)
class Env:
    """A zero-sum game of fixed length, in which both roles act at every step.

    Attributes:
        marl: The JaxMARL environment. If its info has a "discount", that of each step is used.
        length: The steps of an episode.
        edges_of: By role, (choices, edges) flags on the edges that each choice picks.
        slots: By role, how many independent choices make an action.
        features: From a batch of observations to a network's inputs.
        scale: From a batch of the attacker's observations to the unit of their values, for an
            environment whose rewards are not relative already.
        is_fully_observed: Whether both roles have the same features.
        action_mode: That of the environment.
        observation: That of the environment.
        filters: Those of the edge network; None for the flat one.
        block: How many games in a row begin from the same hidden state.
    """

    marl: Any
    length: int
    edges_of: dict[Role, Array]
    slots: dict[Role, int]
    features: Callable[[Array], Array] = lambda observations: observations
    scale: Callable[[Array], Array] = lambda observations: jnp.ones(len(observations))
    is_fully_observed: bool = False
    action_mode: ActionMode = "subsets"
    observation: ObservationKind = "flat"
    filters: Array | None = None
    block: int = 1

    def n_features(self, role: Role) -> int:
        one = jnp.ones((1, *self.marl.observation_space(role).shape))
        return int(jax.eval_shape(self.features, one).shape[1])


def make_env(game: GameLike, architecture: Architecture = "flat") -> Env:
    """The environment in which a network of this architecture learns the game."""
    return _env_for(as_game(game), architecture)


@lru_cache(maxsize=8)  # An update is compiled once for each `Env`, so runs share theirs.
def _env_for(game: Game, architecture: Architecture) -> Env:
    interface = interface_for(game, architecture)
    options: dict[str, Any] = {
        "observation": interface.observation,
        "reward": "relative",
        "dtype": "float32",
    }
    return Env(
        marl=make_jaxmarl_env(game, interface.action_mode, pad_actions=False, **options),
        length=game.steps,
        edges_of=interface.edges_of,
        slots=interface.slots,
        features=interface.features,
        is_fully_observed=game.is_fully_observed,
        action_mode=interface.action_mode,
        observation=interface.observation,
        filters=interface.filters,
        block=1 if game.is_fully_observed else _BLOCK_IF_HIDDEN,
    )
