"""The size of a game's tree, and the refusal of trees that are too large."""

import math

from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, count_moves, passes
from consensus_game_env.game.types import ROLES, Moves, Role


class GameTooLargeError(ValueError):
    """The game cannot be solved, or certified, in reasonable time. The message says what can."""


def choices(game: Game, role: Role) -> Moves:
    """Every move that a solver must try. Using less than the whole budget can be best."""
    if count_choices(game, role) == 1:
        return passes(1, game.budget_of(role), game.network.n_edges)
    return all_moves(game.network.n_edges, game.budget_of(role))


def count_choices(game: Game, role: Role) -> int:
    if role == "defender" and game.boost == game.recovery == 0:
        return 1
    return count_moves(game.network.n_edges, game.budget_of(role))


def power(base: float, exponent: int) -> float:
    """`base ** exponent`, or infinity where that would overflow."""
    return math.inf if exponent * math.log10(base) > 200 else float(base) ** exponent


def too_large(game: Game) -> GameTooLargeError:
    cuts, boosts = (count_choices(game, role) for role in ROLES)
    return GameTooLargeError(
        f"This game is too large to solve exactly: {cuts:,} cuts times {boosts:,} boosts over "
        f"{game.steps} steps make about 10^{game.steps * math.log10(cuts * boosts):.0f} plays. "
        "`solve --bounds`, or cg.certify, proves bounds on its value. Or use the 'planner' "
        "policy, fewer steps or a smaller budget."
    )
