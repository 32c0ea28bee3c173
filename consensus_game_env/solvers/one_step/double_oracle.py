"""The equilibria of a batch of matrix games, from only the rows and columns that matter.

Each role keeps a few moves. The small game between those is solved, and each role adds its best
answer to the other's mix, until neither has a better one (McMahan, Gordon and Blum, 2003).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, Role
from consensus_game_env.solvers.one_step.matrix_game import equilibria

Payoffs: TypeAlias = Callable[[Role, Ints, Ints], Floats]
"""`payoffs(role, games, picks)`: (games, the other role's moves) J against one pick per game."""

_MOST_ROUNDS = 64


def double_oracle(
    payoffs: Payoffs, count: int, tolerance: float = 1e-7, worths: dict[Role, Floats] | None = None
) -> tuple[dict[Role, tuple[Ints, Floats]], Floats]:
    """For each role, (games, k) moves and their probabilities; and the (games,) values.

    If `worths` is given, it is filled with what each role would earn by each of its moves, against
    the other's equilibrium strategy, as a (games, moves) array.
    """
    picks = {role: np.zeros((count, _MOST_ROUNDS), np.int64) for role in ROLES}
    probabilities = {role: np.zeros((count, _MOST_ROUNDS)) for role in ROLES}
    games, values = np.arange(count), np.empty(count)
    lines = {role: payoffs(role, games, picks[role][:, 0])[:, None] for role in ROLES}
    for size in range(1, _MOST_ROUNDS + 1):
        small = np.take_along_axis(lines["attacker"], picks["defender"][games, None, :size], axis=2)
        answers = {}
        for role, mix in zip(ROLES, equilibria(small), strict=True):
            probabilities[role][games, :size] = mix
            answers[OTHER[role]] = SIGN[OTHER[role]] * np.einsum("gk,gkm->gm", mix, lines[role])
        if worths is not None:
            for role, each in answers.items():
                worths.setdefault(role, np.empty_like(each))[games] = each
        upper, lower = answers["attacker"].max(axis=1), -answers["defender"].max(axis=1)
        values[games], is_open = (upper + lower) / 2, upper - lower > tolerance * upper
        if size == _MOST_ROUNDS or not is_open.any():
            break
        games = games[is_open]
        for role in ROLES:
            picks[role][games, size] = best = answers[role][is_open].argmax(axis=1)
            lines[role] = np.hstack([lines[role][is_open], payoffs(role, games, best)[:, None]])
    return {role: (picks[role][:, :size], probabilities[role][:, :size]) for role in ROLES}, values
