"""Each solver, bound, baseline and adapter names the optional rules that it handles.

A game with any other is refused. So a rule that someone forgot gives an error, never a wrong
figure.
"""

from collections.abc import Collection

from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game

Rules = tuple[str, ...]
"""Optional rules are identified by the names of their fields in `Game`."""

READINGS: Rules = ("attacker_sees", "defender_sees", "noise")
BATTERIES: Rules = ("attacker_battery", "defender_battery", "recovery")
HIDDEN: Rules = ("missing", "attacker_knows", "defender_knows")


def handles(game: Game, handled: Collection[str]) -> bool:
    return all(field in handled for field in game.optional_rules)


def check_rules(game: Game, what: str, handled: Collection[str] = (), other_way: str = "") -> None:
    others = {field: each for field, each in game.optional_rules.items() if field not in handled}
    if others:
        field = next(iter(others))
        defaults = ", ".join(f"{name}={default!r}" for name, default in others.items())
        raise ValueError(
            f"{what} does not handle {field}, which is {show(getattr(game, field))} in this "
            f"game. Use {other_way and f'{other_way}, or '}the game with {defaults}."
        )
