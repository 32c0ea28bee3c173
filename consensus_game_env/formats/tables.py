"""A table of results, as text for a terminal and as HTML for a notebook."""

import html
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from consensus_game_env.formats.text import encodable, printable, text_table


class Table(NamedTuple):
    """The first of `rows` is the header, and the first `left` columns hold text."""

    caption: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    left: int = 1

    def as_text(self) -> str:
        notes = [textwrap.fill(printable(note), 100, subsequent_indent="  ") for note in self.notes]
        lines = [printable(self.caption), text_table(self.rows, self.left), *notes]
        return encodable("\n".join(lines))

    def as_html(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            sides = ["left"] * self.left + ["right"] * len(row)
            cells = (
                f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=False)
            )
            return f"<tr>{''.join(cells)}</tr>"

        lines = line(self.rows[0], "th") + "".join(line(row, "td") for row in self.rows[1:])
        notes = "".join(f"<p><small>{_escaped(note)}</small></p>" for note in self.notes)
        # The classes keep a notebook from reading a name between dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escaped(self.caption)}</b></p>'
            f"<table>{lines}</table>{notes}</div>"
        )


class Tabular:
    """Results that show as the table which `shown` gives."""

    def shown(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.shown().as_text()

    def _repr_html_(self) -> str:
        return self.shown().as_html()


def _escaped(text: str) -> str:
    return html.escape(printable(text))
