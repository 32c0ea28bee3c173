"""What the report's replay shows: one typical initial state, played by several pairings."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from consensus_game_env.evaluation.play import Episode
from consensus_game_env.formats.text import printable
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import components
from consensus_game_env.game.types import ROLES
from consensus_game_env.plots.layout import HEIGHT, WIDTH, lay_out
from consensus_game_env.plots.style import VALUES
from consensus_game_env.plots.text import edge_name, who_knows

_MOST_EDGES, _MOST_STEPS = 5000, 500
_SHADES = 33


def fits(game: Game) -> bool:
    """Whether a browser can redraw the game as fast as the slider moves."""
    return game.network.n_edges <= _MOST_EDGES and game.steps <= _MOST_STEPS


def replay_data(episodes: dict[str, Episode]) -> dict[str, Any]:
    """The data of `report.js`."""
    game = next(iter(episodes.values())).game
    network = game.network
    layout, shades = lay_out(network), matplotlib.colormaps[VALUES](np.linspace(0, 1, _SHADES))
    return {
        "size": [WIDTH, HEIGHT],
        "radius": layout.radius,
        "points": [[round(x, 1), round(HEIGHT - y, 1)] for x, y in layout.points.tolist()],
        "labels": [[text, round(x, 1), round(HEIGHT - y, 1)] for text, x, y in layout.labels],
        "nodes": [printable(node) for node in network.nodes],
        "edges": network.edges.tolist(),
        "edgeNames": [edge_name(network, edge, 14) for edge in range(network.n_edges)],
        "seen": {
            role: game.seen_by(role).tolist()
            for role in ROLES
            if game.limited_roles and not game.reads_no_node
        },
        "batteries": {role: meter.most for role, meter in game.meters.items()},
        "shades": [to_hex(shade) for shade in shades],
        "episodes": [_episode_data(name, episode) for name, episode in episodes.items()],
    }


def _episode_data(name: str, episode: Episode) -> dict[str, Any]:
    network, y = episode.game.network, episode.states - episode.states[0].mean()
    shares = (y / (np.abs(y[0]).max() or 1.0)).clip(-1, 1)
    is_down = episode.cuts & ~(episode.boosts & bool(episode.game.recovery)) | episode.missing
    splits = [components(network.n_nodes, network.edges[~each]) for each in is_down]
    return {
        "name": printable(name),
        "costs": np.append(0.0, episode.rewards.cumsum()).tolist(),
        "shades": ((shares + 1) / 2 * (_SHADES - 1)).round().astype(int).tolist(),
        "cuts": [np.flatnonzero(row).tolist() for row in episode.cuts],
        "boosts": [np.flatnonzero(row).tolist() for row in episode.boosts],
        "charges": {r: episode.charges[:, ROLES.index(r)].tolist() for r in episode.game.meters},
        "missing": [
            [edge, [who_knows(known[:, edge]) for known in episode.known_missing]]
            for edge in np.flatnonzero(episode.missing).tolist()
        ],
        "cutOff": [int(len(part) - np.bincount(part).max()) for part in splits],
        "changes": int(np.diff(episode.cuts, axis=0).any(axis=1).sum()),
    }
