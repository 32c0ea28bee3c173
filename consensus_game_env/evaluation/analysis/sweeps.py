"""The games of a sweep, which differ in one field."""

from collections.abc import Iterable, Mapping

import numpy as np

from consensus_game_env.game.checks import show, suggestion
from consensus_game_env.game.game import Game

FIELDS: tuple[str, ...] = ("budget", "attacker_budget", "defender_budget", "boost", "horizon")
FIELDS += ("dwell", "discount", "recovery")


def swept_games(game: Game, sweep: object) -> tuple[str, dict[float, Game]]:
    """Return the field, and the game at each of its values.

    Any error comes here, before the work.
    """
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise ValueError(
            f"sweep is {show(sweep)}; give one field and its values, as in {{'budget': [1, 2, 3]}}."
        )
    ((field, given),) = sweep.items()
    check_field(field)
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not values:
        raise ValueError(f"The sweep of {field} is over {show(given)}; give a list of numbers.")
    games = {}
    for each in values:
        value = each.item() if isinstance(each, np.generic) else each
        try:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError("give a number.")
            games[value] = _with(game, field, value)
        except ValueError as error:
            raise ValueError(f"The sweep cannot take {field}={show(value)}: {error}") from None
    return field, dict(sorted(games.items()))


def check_field(field: object) -> None:
    if field not in FIELDS:
        raise ValueError(
            f"{show(field)} cannot be swept.{suggestion(field, FIELDS)} Give one of: "
            f"{', '.join(FIELDS)}."
        )


def _with(game: Game, field: str, value: float) -> Game:
    if field == "attacker_budget":
        return game.replace(budget=value, defender_budget=game.defender_budget)
    return game.replace(**{field: value})
