"""How to read a file, and what there is to report of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import one_of, show

FORMATS = ("edges", "matrix", "npy", "npz", "mtx", "graphml", "gml", "gexf", "pajek", "json")
WEIGHT_NAMES = (
    *("weight", "weights", "w", "wt", "edgeweight", "value", "conductance", "capacity"),
    *("strength", "gewicht", "poids", "peso"),
)
NOT_WEIGHTS = ("", "id", "key", "index", "unnamed0", "edgeid", "label", "time", "timestamp", "year")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_network`."""

    weight: str | int | bool = True
    columns: tuple[str | int, str | int] | None = None
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str = "#%"
    encoding: str | None = None
    asymmetric: str | None = None
    largest_component: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in (
            ("format", FORMATS),
            ("decimal", (".", ",")),
            ("asymmetric", ("mean", "sum", "max", "min")),
        ):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter is {show(self.delimiter)}; give one character, like ';'.")
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) != 2):
            raise ValueError(f"columns is {show(self.columns)}; give two names or numbers.")
        if not isinstance(self.weight, str | int):
            raise ValueError(f"weight is {show(self.weight)}; give a name, or False for none.")


def simplified(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers raise all manner of errors on damaged input."""
    try:
        yield
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}")[:300]
        raise ValueError(
            f"This cannot be read as {kind} ({cause}). "
            "Export it again, or name its format with --format."
        ) from None
