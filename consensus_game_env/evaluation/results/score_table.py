"""Scores as rows of text, and the notes that a reader needs beside them."""

from collections.abc import Sequence
from itertools import product

from consensus_game_env.evaluation.results.scores import Score
from consensus_game_env.game.types import ROLES

_NOTES = {
    "gap": "behind best {role}: how much J the best {role} here gains over this one, against the "
    "same opponent. It is paired by start, so it tells apart means whose own intervals overlap.",
    "response_share": "{role}'s share of best response: 1 is the exact best that any {role} can do "
    "against this row's opponent.",
    "proved_share": "{role}'s proved share: against the `certified` opponent, this {role} reaches "
    "at least this share of the best that any {role} could. 1 is perfect play.",
}
_HEADINGS = {
    "gap": "behind best {role}",
    "response_share": "{role}'s share of best response",
    "proved_share": "{role}'s proved share",
}


def score_table(scores: Sequence[Score]) -> tuple[list[list[str]], list[str]]:
    """A header and a row for each score, with only the columns that hold something; and notes."""
    largest = max((score.cost for score in scores), default=1.0)
    style = ".4f" if 0.1 <= largest < 100 else ".2f" if 100 <= largest < 1e6 else ".3e"
    columns, notes = {"cost": "mean J", "ratio": "ratio to potential"}, []
    for kind, role in product(_HEADINGS, ROLES):
        if kind == "response_share" and role == "attacker" and _holds(scores, "regret"):
            columns["regret"] = "regret"
            notes.append(
                "regret: the game's exact value less J. Below 0, the defender gave something away."
            )
        if _holds(scores, f"{role}_{kind}"):
            columns[f"{role}_{kind}"] = _HEADINGS[kind].format(role=role)
            notes.append(_NOTES[kind].format(role=role))
    if any(score.rough for score in scores):
        notes.append("*: a few starts carry this mean, so its interval covers less than 95%.")
    rows = [
        [score.attacker, score.defender, *(_cell(score, name, style) for name in columns)]
        for score in scores
    ]
    return [["attacker", "defender", *columns.values()], *rows], notes


def _holds(scores: Sequence[Score], name: str) -> bool:
    return any(getattr(score, name) is not None for score in scores)


def _cell(score: Score, name: str, style_of_costs: str) -> str:
    value, half_width = getattr(score, name), getattr(score, f"{name}_margin", None)
    if value is None:
        return "-"
    if name.endswith("gap") and value == 0 and not half_width:
        return "best"
    style = ".3f" if name.endswith(("ratio", "share")) else style_of_costs
    mark = "*" if name in score.rough.split() else ""
    return f"{value:{style}}" + ("" if half_width is None else f" ± {half_width:{style}}{mark}")
