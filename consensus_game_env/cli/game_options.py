"""The options by which every command names its game."""

import csv
import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from consensus_game_env.cli.output import say

if TYPE_CHECKING:
    from consensus_game_env.game.game import Game
    from consensus_game_env.game.network import Network


def _option(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, **settings)


_BATTERY = _option("Charge, recharge and capacity; or none.", metavar="2,0.5,6")
_MISSING = _option("How many edges are missing, or sets of them; or none.", metavar="[[0],[2,3]]")
_KNOWS = _option("What it is told: either, both or none.", metavar="topology,moves")
_OVERRIDES = (
    "budget",
    "defender_budget",
    "boost",
    "horizon",
    "dwell",
    "discount",
    "order",
    "time",
    "noise",
    "recovery",
)
_TEXT = ("delimiter", "decimal", "comments", "encoding")
_NETWORK = (
    "weight",
    "no_weights",
    "columns",
    "format",
    "header",
    "asymmetric",
    "largest_component",
    "member",
)


@dataclass(frozen=True)
class GameOptions:
    game: Annotated[str | None, _option("A scenario or a game file.", metavar="NAME")] = None
    network: Annotated[str | None, _option("A file, or topohub:KEY.", metavar="FILE")] = None
    x0: Annotated[str | None, _option("The nodes' first values.", metavar="FILE")] = None
    budget: Annotated[int | None, _option("Edges cut per step.")] = None
    defender_budget: Annotated[int | None, _option("Edges boosted per step.")] = None
    boost: Annotated[float | None, _option("What a boost adds to a weight.")] = None
    horizon: Annotated[float | None, _option("The length of an episode.")] = None
    dwell: Annotated[float | None, _option("The length of a step.")] = None
    discount: Annotated[float | None, _option("The cost's rate of discount.")] = None
    order: Annotated[str | None, _option("attacker_first, defender_first or simultaneous.")] = None
    time: Annotated[str | None, _option("continuous or discrete.")] = None
    attacker_sees: Annotated[str | None, _option("The nodes it reads.", metavar="A,B")] = None
    defender_sees: Annotated[str | None, _option("The nodes it reads.", metavar="A,B")] = None
    noise: Annotated[float | None, _option("The deviation of each reading's error.")] = None
    attacker_battery: Annotated[str | None, _BATTERY] = None
    defender_battery: Annotated[str | None, _BATTERY] = None
    recovery: Annotated[float | None, _option("The share that a boost restores of a cut.")] = None
    missing: Annotated[str | None, _MISSING] = None
    attacker_knows: Annotated[str | None, _KNOWS] = None
    defender_knows: Annotated[str | None, _KNOWS] = None
    save_game: Annotated[Path | None, _option("Write the game to a file.", metavar="FILE")] = None

    weight: Annotated[str | None, _option("The weights' column or attribute.")] = None
    no_weights: Annotated[bool, _option("Give each edge weight 1.", "--no-weights")] = False
    columns: Annotated[str | None, _option("The nodes' columns.", metavar="FROM,TO")] = None
    format: Annotated[str | None, _option("edges, matrix, graphml, gml and so on.")] = None
    header: Annotated[bool | None, _option("Whether a row names the columns.")] = None
    delimiter: Annotated[str | None, _option("The character between cells, or 'tab'.")] = None
    decimal: Annotated[str | None, _option("The decimal mark.")] = None
    comments: Annotated[str | None, _option("The characters that begin a comment.")] = None
    encoding: Annotated[str | None, _option("Such as cp1250.")] = None
    asymmetric: Annotated[str | None, _option("mean, sum, max or min of two directions.")] = None
    largest_component: Annotated[bool, _option("Drop the rest.", "--largest-component")] = False
    member: Annotated[str | None, _option("Which file, sheet or variable, of several.")] = None

    def build(self, default: str = "abilene") -> "Game":
        import consensus_game_env as cg
        from consensus_game_env.scenarios.named import ALL_SCENARIOS, as_game

        if self.game is not None and self.network is not None:
            raise ValueError("--game and --network both name the game; give one.")
        if self.network in ALL_SCENARIOS and not Path(self.network).exists():
            raise ValueError(f"That is a scenario, not a file; give --game {self.network}.")
        if self.network is not None:
            game = cg.Game(self._read(self.network), name=Path(self.network).name, **self._fields())
        elif unused := self._given(_NETWORK + (_TEXT if self.x0 is None else ())):
            flag = next(iter(unused)).replace("_", "-")
            raise ValueError(
                f"--{flag} says how to read a file; give --network too, or leave it out."
            )
        else:
            game = as_game(default if self.game is None else self.game).replace(**self._fields())
            if self.game is not None and self.game not in ALL_SCENARIOS:
                _say_what_was_read(self.game, "a game file", game.network)
        for field, text in self._given(("attacker_sees", "defender_sees")).items():
            game = game.replace(**{field: _labels(text, game.network)})
        if self.x0 is not None:
            game = game.replace(x0=cg.read_x0(self.x0, game.network, **self._text_options()))
        if self.save_game is not None:
            if self.save_game.suffix.lower() != ".json" or self.save_game.exists():
                raise ValueError(f"--save-game is {self.save_game}; give a new .json file.")
            game.save(self.save_game)
            say(f"Saved the game as {self.save_game}")
        return game

    def as_arguments(self) -> list[str]:
        """The flags that name this game again."""
        given = self._given(tuple(each.name for each in fields(self) if each.name != "save_game"))
        words = []
        for name, value in given.items():
            flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
            words += [flag] if isinstance(value, bool) else [flag, str(value)]
        return words

    def _fields(self) -> dict[str, Any]:
        """Return the overrides of the game's fields that can be read without the network."""
        texts = self._given(tuple(_PARSERS)).items()
        return self._given(_OVERRIDES) | {name: _PARSERS[name](name, text) for name, text in texts}

    def _read(self, source: str) -> "Network":
        from consensus_game_env.formats.networks.options import Options
        from consensus_game_env.formats.networks.read import read_with

        options = self._given(_NETWORK) | self._text_options()
        if options.pop("no_weights", False):
            if self.weight is not None:
                raise ValueError("--weight and --no-weights contradict each other; give one.")
            options["weight"] = False
        if self.columns is not None:
            options["columns"] = tuple(name.strip() for name in self.columns.split(","))
        network = read_with(source, settings := Options(**options))
        _say_what_was_read(source, ", ".join(settings.taken), network)
        return network

    def _text_options(self) -> dict[str, Any]:
        return self._given(_TEXT) | (
            {"delimiter": "\t"} if self.delimiter in ("tab", r"\t") else {}
        )

    def _given(self, names: tuple[str, ...]) -> dict[str, Any]:
        defaults = GameOptions()
        return {n: getattr(self, n) for n in names if getattr(self, n) is not getattr(defaults, n)}


def _say_what_was_read(source: str, form: str, network: "Network") -> None:
    least, most = network.weights.min(), network.weights.max()
    weights = f"all weights {least:g}" if least == most else f"weights from {least:g} to {most:g}"
    say(f"Read {source} as {form}: {network.n_nodes:,} nodes, {network.n_edges:,} edges, {weights}")


def _labels(text: str, network: "Network") -> list[Any]:
    """Read node labels as a row of CSV, so that one with a comma can be quoted. '' names none."""
    nodes = {str(node): node for node in network.nodes}
    cells = next(csv.reader([text], skipinitialspace=True), [])
    return [nodes.get(cell, cell) for cell in cells]


def _battery(field: str, text: str) -> list[float | None] | None:
    try:
        cells = [cell.strip().lower() for cell in text.split(",")]
        return None if cells == ["none"] else [None if c == "none" else float(c) for c in cells]
    except ValueError:
        raise ValueError(
            f"--{field.replace('_', '-')} is {text!r}; give CHARGE[,RECHARGE[,CAPACITY]], or none."
        ) from None


def _missing(field: str, text: str) -> Any:
    try:
        return None if text.strip().lower() == "none" else json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(
            f"--{field} is {text!r}; give a number of edges, or sets such as '[[0],[2,3]]'."
        ) from None


def _facts(field: str, text: str) -> list[str]:
    return [each for cell in text.split(",") if (each := cell.strip()) not in ("", "none")]


_PARSERS: dict[str, Callable[[str, str], Any]] = {"missing": _missing}
_PARSERS |= dict.fromkeys(("attacker_battery", "defender_battery"), _battery)
_PARSERS |= dict.fromkeys(("attacker_knows", "defender_knows"), _facts)


def with_game_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `GameOptions` in place of the command's first parameter."""
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [*own, *inspect.signature(GameOptions).parameters.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        chosen = {field.name: arguments.pop(field.name) for field in fields(GameOptions)}
        command(GameOptions(**chosen), **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
