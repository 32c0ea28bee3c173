"""Lay scores out as rows of text, with the notes that a reader needs beside them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consensus_game_env.evaluation.results.scores import Score
from consensus_game_env.formats.tables import Table
from consensus_game_env.game.types import ROLES, Floats


class _Column(NamedTuple):
    field: str
    heading: str
    meaning: str

    def for_each_role(self) -> list["_Column"]:
        return [_Column(*(text.format(role=role) for text in self)) for role in ROLES]


_OPTIONAL_COLUMNS = [
    *_Column(
        "{role}_gap",
        "behind best {role}",
        "how much J the best {role} here gains over this one, against the same opponent. It is "
        "paired by initial state, so it tells apart means whose own intervals overlap.",
    ).for_each_role(),
    _Column(
        "regret",
        "regret",
        "the game's exact value less J. Below 0, the defender played suboptimally.",
    ),
    *_Column(
        "{role}_response_share",
        "{role}'s share of best response",
        "1 is the exact best that any {role} can do against this row's opponent.",
    ).for_each_role(),
    *_Column(
        "{role}_proved_share",
        "{role}'s proved share against certified",
        "against this one opponent, this {role} reaches at least this share of the best that any "
        "{role} could. It is no worst case: another opponent may hold it to less.",
    ).for_each_role(),
]


def score_table(
    scores: Sequence[Score], shows_times: bool = False
) -> tuple[list[list[str]], list[str]]:
    """Return the rows, which begin with a header and leave out empty columns, and the notes."""
    style = _style_of_costs(max((score.cost for score in scores), default=1.0))
    used = [c for c in _OPTIONAL_COLUMNS if any(getattr(s, c.field) is not None for s in scores)]
    header = ["attacker", "defender", "mean J", "ratio to potential", *(c.heading for c in used)]
    fields = ["cost", "ratio", *(column.field for column in used)]
    rows = [[s.attacker, s.defender, *(_cell(s, name, style) for name in fields)] for s in scores]
    notes = [f"{column.heading}: {column.meaning}" for column in used]
    if shows_times or any(score.time_to_consensus for score in scores):
        header.append("time to consensus")
        for row, score in zip(rows, scores, strict=True):
            row.append(_time_cell(score))
        notes.append(
            "time to consensus: the median time at which the range of the values has fallen to 1% "
            "of the initial one, and the share of episodes that get there."
        )
    if any(score.rough for score in scores):
        notes.append(
            "*: a few initial states dominate this mean, so its interval covers less than 95%, and "
            "is left out."
        )
    return [header, *rows], notes


def cross_play_table(attackers: list[str], defenders: list[str], means: Floats) -> Table:
    style = _style_of_costs(np.nan_to_num(means).max())
    rows = [["attacker", *(f"against {name}" for name in defenders)]]
    for name, row in zip(attackers, means.tolist(), strict=True):
        rows.append([name, *("-" if np.isnan(mean) else f"{mean:{style}}" for mean in row)])
    caption = (
        "Cross-play: mean J. A strong attacker has a high row, and a strong defender a low column"
    )
    return Table(caption, rows)


def _style_of_costs(largest: float) -> str:
    return ".4f" if 0.1 <= largest < 100 else ".2f" if 100 <= largest < 1e6 else ".3e"


def _time_cell(score: Score) -> str:
    if score.consensus_share is None:
        return "-"
    median = "not reached" if score.time_to_consensus is None else f"{score.time_to_consensus:g}"
    return f"{median} ({score.consensus_share:.0%})"


def _cell(score: Score, name: str, style_of_costs: str) -> str:
    value, half_width = getattr(score, name), getattr(score, f"{name}_margin", None)
    if value is None:
        return "-"
    if name.endswith("gap") and value == 0 and not half_width:
        return "best"
    style = ".3f" if name.endswith(("ratio", "share")) else style_of_costs
    if name in score.rough.split():
        return f"{value:{style}}*"
    return f"{value:{style}}" + ("" if half_width is None else f" ± {half_width:{style}}")
