"""Certificates of bounds, and their checker, which trusts no solver.

Fix one role's strategy so that it does not depend on the state. At step t the other role then
chooses among pairs (A, Q): the step maps y to `A y` and costs `yᵀ Q y`. If symmetric matrices
`P_t`, with `P_T = 0`, satisfy

    P_t ⪰ Q + A P_{t+1} A    at every step, for every choice,

then by induction no play costs more than `y₀ᵀ P₀ y₀`. With ⪯, none costs less.

That bound holds from every later state too. So the checker tightens it by cases: it follows the
plays that the matrices rate highest, step by step, and leaves all the others to the matrices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import OTHER, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.solvers.bounds.deadline import check_time
from consensus_game_env.solvers.size import choices, count_choices

ROUNDING = 1e-9
"""The allowance for error in the step's matrices and in the eigenvalues, relative to their size."""
_PLAYS_FOLLOWED, _ENTRIES_AT_ONCE = 128, 2**20


@dataclass(frozen=True, eq=False)
class Certificate:
    """A role's strategy, and the matrices that prove what it guarantees.

    Attributes:
        role: Whose strategy it is. The attacker's proves a lower bound, the defender's an upper.
        moves: (steps, k, budget). With k = 1, a fixed schedule. Otherwise the role follows, and
            these are its answers to each of the leader's choices, in the order of "subsets".
        matrices: (steps, n_nodes - 1, n_nodes - 1) the `P_t`, in the Helmert basis.
    """

    role: Role
    moves: Moves
    matrices: Floats


def proved_bound(game: Game, x0: Floats, certificate: Certificate) -> float:
    """The bound on J that a certificate proves, whatever its matrices are.

    Where an inequality fails by some amount, that step can cost at most this amount times `‖y‖²`
    more than the matrices say. Disagreement never grows, so `‖y₀‖²` pays for it.
    """
    _check_form(game, certificate)
    sign = -SIGN[certificate.role]  # A lower bound is an upper bound on -J.
    p = sign * (certificate.matrices + certificate.matrices.mT) / 2
    p = np.concatenate([p, np.zeros_like(p[:1])])
    y = coordinates(game, x0)
    plays, excess = Plays.at(y), 0.0
    for step, moves in enumerate(certificate.moves):
        a, q = choice_matrices(game, certificate.role, moves, step)
        least = min(
            np.linalg.eigvalsh(p[step] - sign * q[part] - a[part] @ p[step + 1] @ a[part]).min()
            for part in _parts(game, len(a))
        )
        size = np.linalg.norm(p[step : step + 2]) + np.linalg.norm(q, axis=(1, 2)).max()
        excess += max(0.0, -least) + ROUNDING * size
        plays = plays.extended(a, sign * q, p[step + 1])
    bound = sign * float(plays.bound + excess * (y @ y))
    if not math.isfinite(bound):
        return trivial_bound(game, x0, certificate.role)
    return min(max(0.0, bound), trivial_bound(game, x0, "defender"))


def trivial_bound(game: Game, x0: Floats, role: Role) -> float:
    """What any strategy guarantees: J is between 0 and the cost of values that never change."""
    y = coordinates(game, x0)
    return float(game.frozen_costs[0] * (y @ y) * (1 + ROUNDING)) if role == "defender" else 0.0


class Plays(NamedTuple):
    """The plays that are followed, and a bound on all that were left."""

    states: Floats
    paid: Floats
    picks: Ints
    """(plays, steps so far)"""
    left: float

    @staticmethod
    def at(y: Floats) -> "Plays":
        return Plays(y[None], np.zeros(1), np.empty((1, 0), np.int64), -np.inf)

    def extended(self, a: Floats, q: Floats, later: Floats) -> "Plays":
        """Extend the plays by every choice (A, Q), where the matrix `later` bounds what follows."""
        squares = (self.states[:, :, None] * self.states[:, None]).reshape(len(self.paid), -1)
        paid = self.paid[:, None] + squares @ q.reshape(len(q), -1).T
        worth = (paid + squares @ (a @ later @ a).reshape(len(q), -1).T).ravel()
        kept = np.argpartition(-worth, min(_PLAYS_FOLLOWED, len(worth) - 1))[:_PLAYS_FOLLOWED]
        play, choice = np.divmod(kept, len(q))
        return Plays(
            states=np.einsum("pij,pj->pi", a[choice], self.states[play]),
            paid=paid[play, choice],
            picks=np.column_stack([self.picks[play], choice]),
            left=np.delete(worth, kept).max(initial=self.left),
        )

    @property
    def bound(self) -> float:
        """Return the bound on every play, once the last step has been taken."""
        return float(np.maximum(self.left, self.paid.max()))


def choice_matrices(game: Game, role: Role, moves: Moves, step: int) -> tuple[Floats, Floats]:
    """(choices, d, d) A and Q for each choice of the other role, against (k, budget) `moves`."""
    others = choices(game, OTHER[role])
    own = np.broadcast_to(moves, (len(others), moves.shape[1]))
    cuts, boosts = in_order(role, own, others)
    basis = linalg.helmert(game.network.n_nodes)
    a, q = np.empty((2, len(others), len(basis), len(basis)))
    for part in _parts(game, len(others)):
        a[part], q[part] = step_matrices(game, cuts[part], boosts[part], step, basis)
    return a, q


def _parts(game: Game, count: int) -> Iterator[slice]:
    """Slices of so many choices, each small enough for the time limit to be checked often."""
    size = max(1, _ENTRIES_AT_ONCE // game.network.n_nodes**2)
    for first in range(0, count, size):
        check_time()
        yield slice(first, first + size)


def coordinates(game: Game, x0: Floats) -> Floats:
    """The initial state in the Helmert basis, which spans the directions across the mean."""
    return np.asarray(linalg.helmert(game.network.n_nodes) @ (x0 - x0[0]))


def _check_form(game: Game, certificate: Certificate) -> None:
    role, moves, d = certificate.role, certificate.moves, game.network.n_nodes - 1
    answers = count_choices(game, OTHER[role]) if game.follower == role else 1
    shapes = [(game.steps, k, game.budget_of(role)) for k in (1, answers)]
    is_legal = moves.shape in shapes and ((moves >= 0) & (moves <= game.network.n_edges)).all()
    has_matrices = certificate.matrices.shape == (game.steps, d, d)
    if not (is_legal and has_matrices and np.isfinite(certificate.matrices).all()):
        raise ValueError(f"The {role}'s certificate does not fit this game; certify it anew.")
