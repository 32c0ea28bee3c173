"""A position as text, for the render mode "ansi"."""

from collections.abc import Iterable, Mapping

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.formats.text import encodable, shortened, text_table
from consensus_game_env.game.game import Game
from consensus_game_env.game.hidden import FACTS
from consensus_game_env.game.moves import edge_list
from consensus_game_env.game.network import Network
from consensus_game_env.game.rules import charge_of
from consensus_game_env.game.types import ROLES, Floats, Role

_MOST_NODES, _MOST_EDGES, _BAR = 24, 12, 12


def describe(position: Position, x0: Floats, zones: Mapping[str, list[int]]) -> str:
    """The time, J so far, the moves, and a bar for each node's distance from the mean."""
    game, y = position.game, position.deviation[0]
    network, lines = game.network, [headline(game, position.step, position.cost.item())]
    moves = {"cut": position.last_cuts, "boosted": position.last_boosts}
    if position.pending is not None:
        moves[f"the {game.leader} now picks"] = position.pending
    for what, move in moves.items():
        lines.append(f"{what}: {edge_names(network, edge_list(move[0], network.n_edges))}")

    for edge in () if position.known is None else np.flatnonzero(position.missing[0]).tolist():
        known = [each[0, edge] for each in (position.known or {}).values()]
        lines.append(f"missing: {edge_name(network, edge)}; {who_knows(known)}")
    lines += [f"the zone of {name}: {edge_names(network, edges)}" for name, edges in zones.items()]
    for role in game.meters:
        lines.append(f"the {role}'s charge: {charge_of(game, position, role)[0]:.4g}")
    for role in game.limited_roles:
        seen = [shortened(network.nodes[node], 20) for node in game.seen_by(role)]
        nodes = "all nodes" if len(seen) == network.n_nodes else ", ".join(seen) or "no node"
        lines.append(f"the {role} reads: {nodes}")

    shown = np.sort(np.argsort(-np.abs(y), kind="stable")[:_MOST_NODES])
    unit, rows = np.abs(x0 - x0.mean()).max() or 1.0, [["node", "from the mean", "value"]]
    for node in shown:
        bar = "#" * min(_BAR, round(_BAR * abs(y[node]) / unit))
        below, above = (bar, "") if y[node] < 0 else ("", bar)
        value = f"{y[node] + x0.mean():.4g}"
        rows.append([str(network.nodes[node]), f"{below:>{_BAR}}|{above}", value])
    lines.append(text_table(rows, left=2))
    if len(shown) < len(y):
        lines.append(f"and {len(y) - len(shown):,} nodes nearer to the mean")
    return encodable("\n".join(lines))


def who_knows(flags: Iterable[bool]) -> str:
    """From the attacker's flag and the defender's."""
    roles = [role for role, flag in zip(ROLES, flags, strict=True) if flag]
    return "both know" if roles[1:] else f"{roles[0] if roles else 'nobody'} knows"


def what_each_side_is_told(game: Game) -> str:
    def told(role: Role) -> str:
        facts = [fact for fact in FACTS if game.knows(role, fact)]
        return " and ".join(facts + ["values"] * bool(len(game.seen_by(role)))) or "nothing"

    return "; ".join(f"{role} is told {told(role)}" for role in ROLES)


def headline(game: Game, step: int, cost: float) -> str:
    time = f"step {step} of {game.steps}, t = {step * game.dwell:.4g}"
    return f"{shortened(game.name, 24)}: {time}, J = {cost:.5g}"


def edge_names(network: Network, edges: list[int]) -> str:
    names = [edge_name(network, edge) for edge in edges[:_MOST_EDGES]]
    more = f" and {len(edges) - len(names):,} more" if len(edges) > len(names) else ""
    return (", ".join(names) or "none") + more


def edge_name(network: Network, edge: int, longest: int = 40) -> str:
    return " – ".join(shortened(label, longest) for label in network.edge_labels(edge))
