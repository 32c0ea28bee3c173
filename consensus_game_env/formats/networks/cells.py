"""From the text of a table to rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import repeat

from consensus_game_env.formats.networks.numbers import is_number
from consensus_game_env.formats.networks.options import Options
from consensus_game_env.game import limits
from consensus_game_env.game.checks import show_some

Row = tuple[int, list[str]]
"""A line's number and its cells, without blank ones at the end."""

SAMPLE = 200
_LONGEST_LINE = 2**20
_DELIMITERS = "\t;|, "
_WORD = re.compile(r'"([^"]*)"|(\([^()]*\)|\S+)')
_REMARK = re.compile(r"\s#\s")


class Cells:
    """A table's content lines, split on demand.

    Attributes:
        delimiter: The one given, or the one that the lines agree on; None for a single column.
        comments: The comment lines, with their numbers.
    """

    def __init__(self, text: str, options: Options) -> None:
        limits.check_size("Lines", text.count("\n"), limits.EDGES + SAMPLE, "Use a part.")
        self.comments: list[tuple[int, str]] = []
        self.delimiter = options.delimiter
        self._numbers: list[int] = []
        self._lines: list[str] = []
        marks = (*options.comments, "// ") if options.comments else ()
        remarked: dict[int, str] = {}
        # Systems differ in whether ö is one character or two, and it is one label either way.
        lines = unicodedata.normalize("NFC", text).split("\n")
        if max(map(len, lines)) > _LONGEST_LINE:
            raise ValueError(
                f"Line {lines.index(max(lines, key=len)) + 1} is past the limit of "
                f"{_LONGEST_LINE:,} characters; give one edge a line."
            )
        if '"' in text:
            _join_quoted_lines(lines, marks, options)
        for number, line in enumerate(lines, 1):
            if not line.strip(' \t,;|"\xa0\ufeff'):
                continue
            if line.lstrip().startswith(marks):
                self.comments.append((number, line.strip()))
            elif not self._lines and re.fullmatch(r'"?sep=[^"]"?', line):  # Excel's hint.
                self.delimiter = self.delimiter or line.strip('"')[-1]
            else:
                if "#" in line and marks and '"' not in line and _REMARK.search(line):
                    remarked[len(self._lines)] = line
                    line = _REMARK.split(line, maxsplit=1)[0]
                self._numbers.append(number)
                self._lines.append(line)
        if not self._lines:
            raise ValueError("The file holds no data; check that it was saved whole.")
        self.delimiter = self.delimiter or self._sniff(options.decimal)
        if remarked and self.delimiter is None:  # Each line's first label may have cut it short.
            self.delimiter = next(
                (d for d in "\t;|," if all(d in r for r in remarked.values())), None
            )
        if remarked and self.delimiter not in (" ", None):
            self._restore_labels(remarked, options)

    def line(self, place: int) -> str:
        return self._lines[place]

    def __len__(self) -> int:
        return len(self._lines)

    def columns(self, first: int, width: int) -> tuple[list[int], list[list[str]]] | None:
        """The lines' numbers and the columns, if each row is `width` bare cells.

        Most large files are like that, and splitting one whole is many times quicker than `rows`.
        """
        lines, delimiter = self._lines[first:], self.delimiter or "\n"
        text = delimiter.join(lines)
        counts = set(map(str.count, lines, repeat(delimiter)))
        if counts != {width - 1} or any(mark in text for mark in '"({'):
            return None
        if delimiter == " " and "\t" in text:
            return None
        flat = list(map(str.strip, text.split(delimiter)))
        return (
            (self._numbers[first:], [flat[i::width] for i in range(width)]) if all(flat) else None
        )

    def rows(self, first: int = 0, last: int | None = None) -> Iterator[Row]:
        for number, line in zip(self._numbers[first:last], self._lines[first:last], strict=True):
            try:
                yield number, split(line, self.delimiter)
            except csv.Error as error:
                raise ValueError(f"Line {number}: {error}; check its quotes.") from None

    def _restore_labels(self, remarked: dict[int, str], options: Options) -> None:
        """Where cells may hold spaces, ` # ` may be part of a label, as in `Gate # 1`.

        It begins a remark if it follows a whole row, and a weight or a label that stands elsewhere.
        """
        others = [
            split(line, self.delimiter) for i, line in enumerate(self._lines) if i not in remarked
        ]
        known = {cell for row in others for cell in row}
        known |= {
            cell for place in remarked for cell in split(self._lines[place], self.delimiter)[:-1]
        }
        width = len(others[-1]) if others else 2
        labels, remarks = [], []
        for place, line in remarked.items():
            row = split(self._lines[place], self.delimiter) or [""]
            is_complete = len(row) >= width and (is_number(row[-1]) or row[-1] in known)
            if not is_complete or not known.isdisjoint(
                split(line, self.delimiter)[len(row) - 1 : len(row)]
            ):
                self._lines[place] = line
                labels.append(self._numbers[place])
            elif not is_number(row[-1]):
                remarks.append(self._numbers[place])
        if labels:
            options.notes.append(
                f"took ' # ' for part of a label in line(s) {show_some(labels, 3)}"
            )
        if remarks:
            options.notes.append(
                f"took ' # ' for a remark in line(s) {show_some(remarks, 3)} (see --comments)"
            )

    def _sniff(self, decimal: str | None) -> str | None:
        sample = self._lines[:SAMPLE]
        # The later lines, as a title may be above; and without NetworkX's attributes.
        sample = [_without_attributes(line)[0] for line in sample[len(sample) // 2 :]]
        sample = [re.sub(r'"[^"]*"|\([^()]*\)', "x", line).strip(" ") for line in sample]
        # Spaces between cells, and a comma only within the numbers that follow the nodes.
        if all(re.fullmatch(r"([^\s,;|]+ +){2,}-?\d+(,\d+)?", line) for line in sample):
            return " "
        for delimiter in _DELIMITERS.replace(decimal or ".", ""):
            if 2 * sum(delimiter in line for line in sample) >= len(sample):
                if delimiter == "\t":
                    return " " if _tabs_only_align(self._lines[:SAMPLE]) else delimiter
                return " " if _only_spaces_fit(self._lines, delimiter) else delimiter
        return None


def _tabs_only_align(lines: list[str]) -> bool:
    """Whether runs of tabs and spaces give every row the same cells, where single tabs do not."""
    if any('"' in line or "{" in line for line in lines):
        return False
    by_tab = [split(line, "\t") for line in lines]
    has_spaced_label = any(" " in cell for row in by_tab for cell in row)
    is_even = len({len(line.split()) for line in lines}) == 1
    return is_even and not has_spaced_label and len(set(map(len, by_tab))) > 1


def _only_spaces_fit(lines: list[str], rival: str) -> bool:
    """Whether labels recur across columns when spaces part the cells, and not when `rival` does."""
    spaced = [line.split() for line in lines[:SAMPLE]]
    if {len(row) for row in spaced} not in ({2}, {3}) or not all(rival in r[1] for r in spaced):
        return False
    columns = zip(*(line.split(rival) for line in lines[:SAMPLE]), strict=False)
    labels = [label for column in columns for label in {cell.strip() for cell in column}]
    is_linked = not {row[0] for row in spaced}.isdisjoint(row[1] for row in spaced)
    return is_linked and len(set(labels)) == len(labels)


def _join_quoted_lines(lines: list[str], marks: tuple[str, ...], options: Options) -> None:
    """Put each row that a quoted line break splits on its first line, and blank its others."""

    def length(first: int, delimiter: str) -> int:
        following = (lines[place] for place in range(first, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            next(reader)
        except csv.Error:  # The quote is never closed, so it is part of the text.
            return 1
        return reader.line_num

    doubtful = []
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or line.lstrip().startswith(marks):
            continue
        before = line[: line.rindex('"')]
        delimiters = options.delimiter or [d for d in "\t;|," if d in before]
        if not delimiters:
            delimiters = " " if before else _DELIMITERS[:-1]
        count, delimiter = max((length(first, each), each) for each in delimiters)
        parts = lines[first : first + count]
        if any(part.count(delimiter) == line.count(delimiter) > 0 for part in parts[1:]):
            doubtful.append(first + 1)
        lines[first : first + count] = [" ".join(parts), *[""] * (count - 1)]
    if doubtful:
        options.notes.append(f"took a quote in line(s) {show_some(doubtful, 3)} to span lines")


def split(line: str, delimiter: str | None) -> list[str]:
    line, attributes = _without_attributes(line)
    if delimiter is None:
        cells = [line.strip().strip('"')]
    elif delimiter == " " or (delimiter == "\t" and "\t" not in line):
        plain = '"' not in line and "(" not in line
        cells = line.split() if plain else [a or b for a, b in _WORD.findall(line)]
    else:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return [*cells, attributes] if attributes else cells


def _without_attributes(line: str) -> tuple[str, str]:
    """A line of NetworkX's `write_edgelist`, and the dictionary at its end."""
    if "{" in line and line.rstrip().endswith("}") and (start := re.search(r"\{['\"}]", line)):
        return line[: start.start()], line[start.start() :].rstrip()
    return line, ""
