"""Best responses, and the exploitability that follows from them."""

from dataclasses import dataclass

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.play import costs, pairing_for
from consensus_game_env.evaluation.tree import NotExactError, Tree
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.starts import Start
from consensus_game_env.game.types import OTHER, ROLES, Floats, Role
from consensus_game_env.policies.planner import Planner
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.stepwise import solvable, solver_for

_GAMES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class BestResponse:
    """What a role can get against a given opponent.

    Attributes:
        costs: (episodes,) J from each start.
        exact: False if this is only the best that search found. It is then a bound: the true
            value is at least this for the attacker, and at most this for the defender.
    """

    role: Role
    costs: Floats
    exact: bool

    @property
    def value(self) -> float:
        """The mean J."""
        return float(self.costs.mean())

    def __str__(self) -> str:
        if self.exact:
            return f"Best {self.role}: J = {self.value:.6g} (exact)"
        sign, side = ("≥", "lower") if self.role == "attacker" else ("≤", "upper")
        return f"Best {self.role}: J {sign} {self.value:.6g} ({side} bound, by search)"


def best_response(
    game: GameLike,
    role: Role = "attacker",
    opponent: PolicyLike = "potential",
    x0: Start = None,
    *,
    episodes: int = 1,
    seed: int = 0,
    effort: float = 1.0,
) -> BestResponse:
    """The best that `role` can do against `opponent`, over the starts of `evaluate`.

    Against a randomised opponent the value is an expectation: the responder knows the odds, but
    not the draws. Where the game is too large, or the opponent draws without giving its odds,
    `Planner(effort, opponent)` responds instead. Its J is then a bound, and against a randomised
    opponent a sample of one.
    """
    game, role = as_game(game), one_of("role", role, ROLES)
    policy = policy_for(opponent, game, OTHER[role])
    starts, planner = game.starts(episodes, seed, x0), Planner(effort, policy)
    with progress_bar("Finding the best response") as report:
        try:
            exact = Tree(game, role, policy).values(Position.start(game, starts), report)
            return BestResponse(role, exact, exact=True)
        except NotExactError:
            found = []
        for part, first in enumerate(range(0, episodes, _GAMES_AT_ONCE)):
            batch = starts[first : first + _GAMES_AT_ONCE]
            found.append(costs(game, {role: planner, OTHER[role]: policy}, batch, seed, part))
            report((first + len(batch)) / episodes)
    return BestResponse(role, np.concatenate(found), exact=False)


@dataclass(frozen=True)
class Exploitability:
    """How much J each side gives away to a best response. Both are 0 at an equilibrium.

    Attributes:
        attacker: `reference`, less the J to which the best defender holds this attacker.
        defender: The J that the best attacker gets from this defender, less `reference`.
        reference: The game's value where `game_value` is true, else the pair's own mean J.
        exact: False if a best response came from search; the figures are then lower bounds.
    """

    attacker: float
    defender: float
    reference: float
    game_value: bool
    exact: bool

    @property
    def total(self) -> float:
        """The sum, which does not depend on the reference."""
        return self.attacker + self.defender

    def __str__(self) -> str:
        sign, kind = ("=", "exact") if self.exact else ("≥", "lower bounds, by search")
        reference = "the game's value" if self.game_value else "the pair's J"
        return (
            f"Exploitability: attacker {sign} {self.attacker:.4g}, defender {sign} "
            f"{self.defender:.4g} ({kind}; from {reference}, {self.reference:.6g})"
        )


def exploitability(
    game: GameLike,
    attacker: PolicyLike = "potential",
    defender: PolicyLike = "potential",
    x0: Start = None,
    *,
    episodes: int = 1,
    seed: int = 0,
    effort: float = 1.0,
) -> Exploitability:
    """Each side's exploitability, as a mean over the starts of `evaluate`."""
    game = as_game(game)
    policies, starts = pairing_for(game, attacker, defender), game.starts(episodes, seed, x0)
    high, low = (
        best_response(
            game, role, policies[OTHER[role]], x0, episodes=episodes, seed=seed, effort=effort
        )
        for role in ROLES
    )
    if known := solvable(game):
        reference = float(solver_for(game).values(Position.start(game, starts)).mean())
        gaps = reference - low.value, high.value - reference
    else:
        reference = float(costs(game, policies, starts, seed).mean())
        gaps = max(0.0, reference - low.value), max(0.0, high.value - reference)
    return Exploitability(*gaps, reference, known, high.exact and low.exact)
