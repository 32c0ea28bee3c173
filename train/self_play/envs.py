"""What a learner meets: a JaxMARL environment, and how its observations and actions are encoded.

Everything here comes from the spaces and the observations. No learner sees the game's matrices,
its fitted values or its baselines.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import consensus_game_env as cg

ROLES = ("attacker", "defender")
SIGNS = {"attacker": 1, "defender": -1}
MOST_SUBSETS, MOST_NODES_FOR_PRODUCTS = 400, 16


@dataclass(frozen=True, eq=False)
class Env:
    """A zero-sum game of fixed length, in which both roles act at every step.

    Attributes:
        marl: The JaxMARL environment.
        length: The steps of an episode.
        edges_of: By role, (choices, edges) flags: the edges that each choice picks.
        slots: By role, how many independent choices make an action.
        features: From a batch of observations to a network's inputs.
        scale: From a batch of the attacker's observations to the unit of their values.
        is_fully_observed: Whether both roles have the same features.
        action_mode: That of the environment.
        observation: That of the environment.
    """

    marl: Any
    length: int
    edges_of: dict[str, np.ndarray]
    slots: dict[str, int]
    features: Callable = lambda observations: observations
    scale: Callable = lambda observations: jnp.ones(len(observations))
    is_fully_observed: bool = False
    action_mode: str = "subsets"
    observation: str = "flat"

    def n_features(self, role):
        one = jnp.ones((1, *self.marl.observation_space(role).shape))
        return jax.eval_shape(self.features, one).shape[1]


def make_env(game):
    """An action is a set of edges where those are few, and else one edge for each slot."""
    game = cg.make_jax_game(game).game
    if game.leader:
        raise ValueError(f"{game.name} has a leader; give a game of simultaneous play.")
    n, m = game.network.n_nodes, game.network.n_edges
    budgets = {role: max(1, game.budget_of(role)) for role in ROLES}
    has_few_moves = sum(math.comb(m, k) for k in range(max(budgets.values()) + 1)) <= MOST_SUBSETS
    mode = "subsets" if has_few_moves else "edges"
    is_fully_observed = not (game.limited_roles or game.hides_edges_or_moves)
    kind = "flat" if is_fully_observed else "history"
    marl = cg.make_jaxmarl_env(game, mode, dtype="float32", pad_actions=False, observation=kind)

    def edges_of(role):
        if not has_few_moves:
            return np.eye(m + 1, m, dtype=np.float32)
        moves = jax.vmap(lambda action: marl.rules.decode(role, action))(
            jnp.arange(marl.action_space(role).n)
        )
        return np.asarray(jax.nn.one_hot(moves, m).sum(axis=1))

    def features(observations):
        """Neither the size of the values nor their sign matters, nor do the last moves."""
        blocks = marl.layout.unpack(observations)
        y, gaps = _with_unit_mean_square(blocks["direction"]), blocks["difference"]
        if n <= MOST_NODES_FOR_PRODUCTS:
            products = jnp.hstack([y[:, [node]] * y[:, node:] for node in range(n)])
        else:
            products = y**2
        gaps = _with_unit_mean_square(gaps)
        inputs = [products / 2, 2 * gaps - 1.5, gaps**2 / 2 - 0.5, 4 * blocks["time_left"] - 3]
        return jnp.hstack(inputs + ([jnp.log1p(blocks["charges"])] if game.meters else []))

    def recalled(histories):
        """Every turn's blocks, but for those that are constant where no node is read."""
        blocks = marl.layout.unpack(histories.reshape(len(histories), 1 + game.steps, -1))
        of_values = ("size", "direction", "difference", "pending") if game.reads_no_node else ()
        kept = [block for name, block in blocks.items() if name not in of_values]
        return jnp.concatenate(kept, axis=2).reshape(len(histories), -1)

    def typical_scale(histories):
        """That of a standard normal state, as the true one is hidden."""
        return jnp.full(len(histories), game.dwell * (n - 1))

    def scale(observations):
        """J is quadratic in the deviation y, so a state's value is of the order of `dwell·‖y‖²`."""
        blocks = marl.layout.unpack(observations)
        return game.dwell * 10 ** (20 * blocks["size"][:, 0]) * (blocks["direction"] ** 2).sum(1)

    return Env(
        marl=marl,
        length=game.steps,
        edges_of={role: edges_of(role) for role in ROLES},
        slots=dict.fromkeys(ROLES, 1) if has_few_moves else budgets,
        features=features if is_fully_observed else recalled,
        scale=scale if is_fully_observed else typical_scale,
        is_fully_observed=is_fully_observed,
        observation=kind,
        action_mode=mode,
    )


def _with_unit_mean_square(rows):
    return rows * jax.lax.rsqrt((rows**2).mean(axis=1, keepdims=True) + 1e-12)
