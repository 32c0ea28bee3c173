"""An analysis in plain sentences and in tables, for terminals, notebooks and the report."""

import html
import textwrap

from consensus_game_env.evaluation.analysis.contests import RESPONDERS, Contest
from consensus_game_env.evaluation.analysis.intervals import Mean, mean_of
from consensus_game_env.evaluation.analysis.results import PLAYED, Analysis, Consensus, RankedEdge
from consensus_game_env.formats.tables import Table
from consensus_game_env.formats.text import encodable, outwards, printable, shortened
from consensus_game_env.game.types import ROLES, Role

TITLES: dict[Contest, str] = {
    "untouched": "left alone",
    "undefended": "attack, no defence",
    "unattacked": "defence, no attack",
    "value": "attack and defence",
    "paper attacker": "the paper's attacker",
    "paper defender": "the paper's defender",
}
MOVES = {"attacker": "cut", "defender": "boosted"}
_NAMED_EDGES, _PRINTED_EDGES, _LONGEST_LABEL = 3, 8, 40


def sentences(analysis: Analysis) -> list[str]:
    """Short paragraphs that answer what the analysis was asked."""
    record, alone = analysis.record, analysis.untouched.mean
    if not alone:
        return ["The values agree from the start, so no attack or defence can change anything."]
    cost = (
        "The cost J is the nodes' disagreement, added up over time. If the network is left alone, "
        f"J is {alone:.4g}. An attacker that cuts up to {_edges(record['budget'])} at a time makes "
        f"it {_change(analysis.undefended.mean, alone)}. If a defender also boosts up to "
        f"{_edges(record['defender_budget'])} by {record['boost']:g}, J is "
        f"{_change(analysis.value.mean, alone)} than left alone."
    )
    losses = [analysis.paper_losses[role].mean / (analysis.value.mean or 1) for role in ROLES]
    paper = (
        "The paper's strategies go for the edges whose ends differ most at the moment. Against the "
        f"best answers that were found, its attacker gets a J that is {_percent(-losses[0])} than "
        f"{analysis.value.mean:.4g}, and its defender concedes one that is {_percent(losses[1])}."
    )
    edges = " ".join(_leading_edges(analysis, role) for role in ROLES)
    return [cost, edges, _speed(analysis), paper, _certainty(analysis)]


def cost_table(analysis: Analysis) -> Table:
    rows = [["contest", "attacker", "defender", "kind", "mean J", "95% interval"]]
    rows[0] += ["time to consensus", "spread left"]
    for contest, outcomes in analysis.outcomes.items():
        mean, speed = mean_of(outcomes.arrays["costs"]), analysis.consensus.get(contest)
        row = [TITLES[contest], policies_of(analysis, contest, "attacker")]
        row += [policies_of(analysis, contest, "defender"), kind_of(analysis, contest)]
        row += [f"{mean.mean:.4g}", _interval(mean)]
        rows.append(row + ([_time(speed), f"{speed.spread:.1%}"] if speed else ["-", "-"]))
    notes = [
        "kind: how the mean stands to that of optimal play from these initial states. Optimal play "
        "gives at least a lower bound and at most an upper bound, and both are proved.",
        "time to consensus: the median time at which the range of the values has fallen to 1% of "
        "its initial size, and in brackets the share of episodes that get there.",
        "spread left: the median range of the values at the end, over their initial range.",
    ]
    if any(" or " in cell for row in rows for cell in row):
        notes.append("or: from each initial state, whichever of the two policies does better.")
    return Table("What attack and defence are worth", rows, notes, left=4)


def edge_table(analysis: Analysis, role: Role, most: int) -> Table:
    used = [each for each in analysis.ranking(role) if each.share]
    rows = [["rank", "edge", "share", "95% interval"]]
    for rank, each in enumerate(used[:most], 1):
        interval = "-" if each.low == each.high else f"{each.low:.1%} to {each.high:.1%}"
        rows.append([str(rank), name_of(each), f"{each.share:.1%}", interval])
    more = f" In all, {len(used):,} edges have a share." * (len(used) > most)
    notes = [f"share: the part of J that accrues while the edge is {MOVES[role]}.{more}"]
    return Table(f"The edges that are {MOVES[role]} most", rows, notes, left=2)


def sweep_table(analysis: Analysis) -> Table:
    field = str(analysis.swept_field)
    rows = [[field, "most cut", "played by", *(TITLES[contest] for contest in PLAYED)]]
    for value, point in analysis.sweep.items():
        first, means = point.ranking("attacker")[0], [getattr(point, each) for each in PLAYED]
        best = f"{policies_of(point, 'value', 'attacker')} ({kind_of(point, 'value')})"
        cells = [f"{each.mean:.4g} ± {each.high - each.mean:.2g}" for each in means]
        rows.append([f"{value:g}", name_of(first) if first.share else "-", best, *cells])
    notes = ["figures: the mean J and its 95% margin, from the same initial states in every row."]
    if field == "budget" and analysis.record["budget"] == analysis.record["defender_budget"]:
        notes.append(
            "budget: both sides have it, since the game's two budgets are equal. To vary the "
            "attacker's alone, sweep attacker_budget."
        )
    return Table(f"The sweep over {field}", rows, notes, left=3)


def tables(analysis: Analysis) -> list[Table]:
    edges = [edge_table(analysis, role, _PRINTED_EDGES) for role in ROLES]
    sweep = [sweep_table(analysis)] if analysis.sweep else []
    return [cost_table(analysis), *(each for each in edges if each.rows[1:]), *sweep]


def as_text(analysis: Analysis) -> str:
    paragraphs = [textwrap.fill(printable(each), 100) for each in sentences(analysis)]
    parts = [printable(title(analysis)), *paragraphs, *(t.as_text() for t in tables(analysis))]
    return encodable("\n\n".join(parts))


def as_html(analysis: Analysis) -> str:
    texts = (html.escape(printable(each)) for each in (title(analysis), *sentences(analysis)))
    paragraphs = "".join(f'<p class="tex2jax_ignore mathjax_ignore">{each}</p>' for each in texts)
    return paragraphs + "".join(each.as_html() for each in tables(analysis))


def title(analysis: Analysis) -> str:
    sizes = f"{analysis.network.n_nodes:,} nodes, {_edges(analysis.network.n_edges)}"
    return f"Analysis of {analysis.record['name']}: {sizes}"


def policies_of(analysis: Analysis, contest: Contest, role: Role) -> str:
    return " or ".join(getattr(analysis.outcomes[contest], role))


def kind_of(analysis: Analysis, contest: Contest) -> str:
    if (kind := analysis.kinds[contest]) != "proved" or contest not in RESPONDERS:
        return kind
    return "lower bound" if RESPONDERS[contest][0] == "attacker" else "upper bound"


def name_of(edge: RankedEdge) -> str:
    return " – ".join(shortened(label, _LONGEST_LABEL) for label in edge.ends)


def _leading_edges(analysis: Analysis, role: Role) -> str:
    ranking = [each for each in analysis.ranking(role) if each.share]
    if not ranking:
        return f"The {role} picks no edge."
    first, *others = ranking[:_NAMED_EDGES]
    text = f"The edge that is {MOVES[role]} most is {name_of(first)}, during {first.share:.0%} of J"
    if others:
        text += ", followed by " + " and ".join(f"{name_of(e)} ({e.share:.0%})" for e in others)
    is_close = bool(others) and first.low < min(first.high, others[0].share)
    return text + (". Their order is not certain." if is_close else ".")


def _speed(analysis: Analysis) -> str:
    found, horizon = analysis.consensus, analysis.record["horizon"]
    alone, attacked, both = found["untouched"], found["undefended"], found["value"]
    if alone.time is None:
        return (
            "Even left alone, the values do not reach consensus within the horizon of "
            f"{horizon:g}. At its end {alone.spread:.0%} of their initial range is typically "
            f"left, or {attacked.spread:.0%} under attack, and {both.spread:.0%} with the "
            "defence too."
        )

    def when(speed: Consensus) -> str:
        return "do not, within the horizon" if speed.time is None else f"do so at {speed.time:g}"

    return (
        f"Left alone, the values typically reach consensus at time {alone.time:g}. Under attack "
        f"they {when(attacked)}. With the defence too they {when(both)}."
    )


def _certainty(analysis: Analysis) -> str:
    outcomes = analysis.outcomes["value"]
    if isinstance(analysis.record["x0"], list):
        text = "All figures are for the initial state that the game gives."
    else:
        text = f"All figures are over the same {analysis.episodes:,} random initial states."
    if outcomes.kind == "exact":
        return f"{text} The game is small enough to solve, so attack and defence are optimal."
    if (bounds := analysis.bounds) is not None:
        low, high = outwards(*bounds)
        return f"{text} Under optimal attack and defence, J is proved to lie from {low} to {high}."
    (name,) = outcomes.attacker
    quality = "approximates optimal play" if name.startswith("nash") else "is a heuristic"
    return (
        f"{text} The game is too large to solve, so both sides play {name}, which {quality}. Their "
        "J and their choice of edges are therefore estimates."
    )


def _edges(count: int) -> str:
    return f"{count:,} edge{'s' * (count != 1)}"


def _change(cost: float, alone: float) -> str:
    return f"{cost:.4g}, which is {_percent(cost / alone - 1)}"


def _percent(change: float) -> str:
    return f"{abs(change):.{0 if abs(change) >= 0.1 else 1}%} {'lower' if change < 0 else 'higher'}"


def _interval(mean: Mean) -> str:
    return "-" if mean.low == mean.high else f"{mean.low:.4g} to {mean.high:.4g}"


def _time(speed: Consensus) -> str:
    return (
        f"{'not reached' if speed.time is None else format(speed.time, 'g')} ({speed.reached:.0%})"
    )
