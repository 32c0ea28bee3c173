"""The size of a game's tree, and the refusal of trees that are too large."""

import math

from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import all_moves, count_moves, passes
from consensus_game_env.game.types import ROLES, Moves, Role

_MOST_ENTRIES, _MOST_NEWTON_ENTRIES = 1e8, 5e7


class GameTooLargeError(ValueError):
    """The game cannot be solved, or certified, in reasonable time. The message says what can."""


def choices(game: Game, role: Role, is_watched: bool = False) -> Moves:
    """Every move that a solver must try. Using less than the whole budget can be best.

    Boosts of 0 change no weight. They count only if the role `is_watched`, which means that its
    opponent may react to them.
    """
    if count_choices(game, role, is_watched) == 1:
        return passes(1, game.budget_of(role), game.network.n_edges)
    return all_moves(game.network.n_edges, game.budget_of(role))


def count_choices(game: Game, role: Role, is_watched: bool = False) -> int:
    if role == "defender" and game.boost == game.recovery == 0 and not is_watched:
        return 1
    return count_moves(game.network.n_edges, game.budget_of(role))


def power(base: float, exponent: int) -> float:
    """`base ** exponent`, or infinity where that would overflow."""
    return math.inf if exponent * math.log10(base) > 200 else float(base) ** exponent


def most_provable_steps(game: Game) -> int:
    """The most steps for which bounds can be proved, on this network and with these budgets."""
    count, n = max(count_choices(game, role) for role in ROLES), game.network.n_nodes
    return int(min(_MOST_ENTRIES // (count * n**2), _MOST_NEWTON_ENTRIES // (n**4 / 2)))


def too_large(game: Game) -> GameTooLargeError:
    cuts, boosts = (count_choices(game, role) for role in ROLES)
    is_provable = not game.optional_rules and game.steps <= most_provable_steps(game)
    bounds = "`solve --bounds`, or cg.certify, proves bounds on its value. " * is_provable
    return GameTooLargeError(
        f"This game is too large to solve exactly: {cuts:,} cuts times {boosts:,} boosts over "
        f"{game.steps} steps make about 10^{game.steps * math.log10(cuts * boosts):.0f} plays. "
        f"{bounds}The 'planner' policy plays it as it is, without a proof."
    )
