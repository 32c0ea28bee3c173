"""The games that the general values can play, and those on which they were tested."""

import warnings

from consensus_game_env.game.allow_list import check_rules, handles
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.solvers.size import GameTooLargeError

MOST = {"nodes": 1000, "edges": 2500, "steps": 2000}
"""The eigendecomposition takes cubic time, and each step of play solves a matrix game."""
TESTED = {"nodes": 80, "edges": 220, "steps": 60, "budget": 4, "stiffness": 300}
"""The stiffness is the dwell times a bound on the fastest rate."""


def can_play(game: Game) -> bool:
    return handles(game, ()) and not _past(game, MOST)


def is_tested(game: Game) -> bool:
    return can_play(game) and not _past(game, TESTED)


def check_scope(game: Game) -> None:
    """Refuse a game that the general values cannot play, and warn of one that is untested."""
    fix = "'planner', or values of your own from cg.fit_nash(game)"
    check_rules(game, "'nash', under the general values,", other_way=fix)
    if excess := _past(game, MOST):
        raise GameTooLargeError(
            f"{show(game.name)} is too large for 'nash' under the general values: {excess}. "
            "The 'planner' policy plays a game of any size."
        )
    if excess := _past(game, TESTED):
        warnings.warn(
            f"{show(game.name)} is past the range in which the general values of 'nash' were "
            f"tested: {excess}. Its play, and any share of the value that it gives, may be further "
            "from the equilibrium than the docs say.",
            stacklevel=2,
        )


def _past(game: Game, limits: dict[str, int]) -> str:
    """The sizes of the game that exceed the `limits`, in words; empty if none does."""
    sizes = {
        "nodes": game.network.n_nodes,
        "edges": game.network.n_edges,
        "steps": game.steps,
        "budget": max(game.budget, game.defender_budget),
        "stiffness": game.dwell * game.rate_bound,
    }
    return "; ".join(
        f"{name} {sizes[name]:,.0f}, where the limit is {limit:,}"
        for name, limit in limits.items()
        if sizes[name] > limit
    )
