"""The kinds of reward. The formulas here serve both NumPy and JAX.

J is quadratic in the deviation y, so the rewards of late steps are tiny beside those of early ones.
The relative reward measures each step's cost in units of `dwell·‖y‖²`, and moves the shrinking of
that unit into the step's discount. The discounted return is then J over the first step's unit.
"""

from typing import Any, Literal, get_args

from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Array

Reward = Literal["cost", "normalized", "relative", "shaped"]
DISCOUNTED: tuple[Reward, ...] = ("relative", "shaped")
"""The rewards that `discounted_reward` gives."""

SHAPED_GAMMA = 0.7
"""The constant discount of a learner that trains on the shaped reward."""


def checked_reward(reward: Any) -> Reward:
    checked: Reward = one_of("reward", reward, get_args(Reward))
    return checked


def discounted_reward(
    game: Game, reward: Reward, y: Array, y_after: Array, cost: Array, is_last: Any
) -> tuple[Array, Array]:
    """Return the attacker's relative or shaped reward for a step from y, and the step's discount.

    The shaped reward expands `V = r + ρ·V'` to first order round `ρ = SHAPED_GAMMA` and `V' = 1`.
    """
    xp = cost.__array_namespace__()
    if game.is_fully_observed:
        size, precision = xp.vecdot(y, y), xp.finfo(y.dtype)
        # Below this the squares lose their digits, and the values count as agreed.
        size = xp.where(size > precision.tiny / precision.eps, size, xp.inf)
        discount = xp.vecdot(y_after, y_after) / size
    else:  # The true size would leak the state, so that of a standard normal state stands in.
        size, discount = game.network.n_nodes - 1, xp.ones_like(cost)
    relative, discount = cost / (game.dwell * size), discount * (1 - is_last)
    return relative if reward == "relative" else relative + discount - SHAPED_GAMMA, discount
