"""How to read a file, and what there is to report of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from consensus_game_env.formats.text import printable
from consensus_game_env.game.checks import one_of, show, show_some

FORMATS = (
    "edges", "matrix", "adjlist", "edge_index", "npy", "npz", "mtx", "mat", "xlsx", "matpower",
    "graphml", "gml", "gexf", "pajek", "json", "sif", "lgl",
)  # fmt: skip


@dataclass(frozen=True)
class Options:
    """The arguments of `read_network`, and what the readers have to tell.

    Attributes:
        notes: What was merged, dropped or guessed. They become a warning.
        taken: The format and the parts of the file that were read, outermost first.
    """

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
    member: str | None = None
    notes: list[str] = field(default_factory=list)
    taken: list[str] = field(default_factory=list)
    members_used: set[str] = field(default_factory=set)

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

    def choose(self, names: Sequence[str], kind: str) -> int:
        """Which of a file's several parts to read: the only one, or the one that `member` names."""
        for wanted in self.members:
            matches = [i for i, name in enumerate(names) if wanted == name]
            matches = matches or [i for i, name in enumerate(names) if name.endswith(f"/{wanted}")]
            if len(matches) == 1:
                self.members_used.add(wanted)
                self.taken.append(f"{kind} {show(names[matches[0]])}")
                return matches[0]
        if len(names) > 1:
            count = "two" if len(names) == 2 else f"{len(names):,}"
            raise ValueError(
                f"The file holds {count} {kind}s: {show_some(names)}. Name one with --member."
            )
        return 0

    @property
    def members(self) -> list[str]:
        """A part within a part, such as a sheet of a workbook in an archive, follows `::`."""
        return [] if self.member is None else str(self.member).split("::")


def distinct(names: Sequence[str | None]) -> list[str]:
    """Names for `choose`: those given, or numbers from 1 where any is missing or repeated."""
    if all(names) and len(set(names)) == len(names):
        return [str(name) for name in names]
    return [str(number) for number in range(1, len(names) + 1)]


def simplified(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers raise all manner of errors on damaged input."""
    try:
        yield
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"This cannot be read as {kind}: {printable(cause or 'it ends too soon')[:300]}. "
            "Fix that, or fetch the file anew; if it is of another format, give --format."
        ) from None
