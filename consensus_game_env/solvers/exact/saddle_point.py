"""Saddle points: whether the order of play matters, by computation and by Theorem 6."""

import math
from dataclasses import dataclass

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.game.allow_list import BATTERIES, check_rules
from consensus_game_env.game.checks import real
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import Floats
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.exact.solve import Commitment, solve


@dataclass(frozen=True)
class SaddlePoint:
    """The two values of a Stackelberg game.

    Attributes:
        lower: The value when the attacker leads: the paper's max–min.
        upper: The value when the defender leads: its min–max.
    """

    lower: float
    upper: float

    @property
    def exists(self) -> bool:
        """Whether the two values meet, to rounding."""
        return math.isclose(self.lower, self.upper, rel_tol=1e-11)


@progress_bar("Solving")
def saddle_point(
    game: GameLike, x0: InitialState = None, commitment: Commitment = "schedule", *, seed: int = 0
) -> SaddlePoint:
    """Solve a small game under each leader, to see whether the order of play matters.

    Args:
        game: A `Game`, a scenario's name or a game file.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        commitment: As in `solve`; by default the paper's.
        seed: Fixes the initial state.

    Returns:
        The two values, and whether they meet.

    Raises:
        GameTooLargeError: At once, if the game is too large to solve.

    Examples:
        >>> cg.saddle_point(cg.scenario("triangle", boost=3)).exists
        False
    """
    game = as_game(game)
    check_rules(game, "A saddle point", BATTERIES)
    lower, upper = (
        solve(game.replace(order=order), x0, commitment, seed=seed).value
        for order in ("attacker_first", "defender_first")
    )
    return SaddlePoint(lower, upper)


@dataclass(frozen=True)
class SaddleCondition:
    """Theorem 6's condition for a saddle point, part by part.

    Attributes:
        epsilon: Lemma 1's ε, a floor on `|x_i - x_j|` over all edges and times.
        epsilon_holds: Whether that floor is proven for every play. The proof is a bound, so
            False can also mean that it is too weak.
        gamma: `4‖x0‖∞² / ε²`.
        weights_diverse: Whether γ > 1 and all weights are more than a factor γ apart.
        stated_bound: `min |γ a_ij - a_kl|`, the bound on the boost in the theorem's statement.
        proof_bound: `min (a_kl / γ - a_ij)` over `a_kl > a_ij`, which its proof derives.
        as_stated: Whether the assumptions hold, with the boost within `stated_bound`. That can
            be so without a saddle point.
        as_proved: Whether the assumptions hold, with the boost within `proof_bound`.
    """

    epsilon: float
    epsilon_holds: bool
    gamma: float
    weights_diverse: bool
    stated_bound: float
    proof_bound: float
    as_stated: bool
    as_proved: bool


def saddle_condition(
    game: GameLike, x0: InitialState = None, epsilon: float | None = None, *, seed: int = 0
) -> SaddleCondition:
    """Check the condition for a saddle point of the paper's Theorem 6.

    Args:
        game: A `Game`, a scenario's name or a game file.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        epsilon: Lemma 1's floor on all differences; by default the largest that can be proven.
        seed: Fixes the initial state.

    Returns:
        Each part of the condition, and whether the whole holds.

    Raises:
        ValueError: If the game is partially observable.

    Examples:
        >>> cg.saddle_condition("triangle").as_proved
        False
    """
    game = as_game(game)
    check_rules(game, "Theorem 6")
    start = game.starts(1, seed, x0)[0]
    proven = _least_difference(game, start)
    epsilon = proven if epsilon is None else real("epsilon", epsilon, positive=True)
    ratio = 2 * float(np.abs(start).max()) / epsilon if epsilon else math.inf
    gamma = ratio * ratio

    a = np.sort(game.network.weights)
    diverse = gamma > 1 and bool((a[1:] > gamma * a[:-1]).all())
    above = np.searchsorted(a, gamma * a)
    nearest = a[np.clip([above - 1, above], 0, len(a) - 1)]
    stated = float(np.abs(gamma * a - nearest).min())
    distinct = np.unique(a)
    proof = float((distinct[1:] / gamma - distinct[:-1]).min(initial=math.inf)) if gamma else 0.0

    holds = 0 < epsilon <= proven
    verdicts = (holds and diverse and game.boost <= bound for bound in (stated, proof))
    as_stated, as_proved = verdicts
    return SaddleCondition(
        epsilon=epsilon,
        epsilon_holds=holds,
        gamma=gamma,
        weights_diverse=diverse,
        stated_bound=stated,
        proof_bound=proof,
        as_stated=as_stated,
        as_proved=as_proved,
    )


def _least_difference(game: Game, x0: Floats) -> float:
    """A lower bound on every edge's `|x_i - x_j|`, at all times and under every play.

    No node leaves the range of x0. A bound on how far each node moves bounds the differences,
    hence the speeds, hence again how far each node moves; repeating that tightens it.
    """
    (i, j), n = game.network.edges.T, game.network.n_nodes
    differences, reach = np.abs(x0[i] - x0[j]), np.full(n, np.ptp(x0))
    for _ in range(50):
        flow = (game.network.weights + game.boost) * (differences + reach[i] + reach[j])
        speed = np.bincount(i, flow, n) + np.bincount(j, flow, n)
        reach = np.minimum(reach, game.horizon * speed)
    return max(0.0, float((differences - reach[i] - reach[j]).min()))
