"""Find the exact expected J of two policies, by walking every play that they can make."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.opponent_types import OpponentTypes
from consensus_game_env.game.types import ROLES, Floats, Moves, Role
from consensus_game_env.solvers.size import power


def expected_costs(
    start: Position, pair: Mapping[Role, OpponentTypes], most_plays: float
) -> Floats | None:
    """Return the (games,) exact expected J, or None if a game has more than `most_plays` plays."""
    total = np.zeros(len(start))
    attacker, defender = (enumerate(pair[role].probabilities) for role in ROLES)
    for (first, one), (second, other) in product(attacker, defender):
        position, games, probabilities = (
            start,
            np.arange(len(start)),
            np.full(len(start), one * other),
        )
        sizes = [len(start)]
        while not position.done:
            if position.pending is None and position.step:
                sizes.append(len(position))
                growth = power(sizes[-1] / sizes[-2], start.game.steps - position.step)
                # The plays are on course to be far too many, and asking about each may be slow.
                if position.step > 1 and sizes[-1] * growth > 1e4 * most_plays * len(start):
                    return None
            moves: dict[Role, Moves] = {}
            nodes = np.arange(len(position))
            for role in position.movers:
                known = pair[role].odds(first if role == "attacker" else second, position)
                if known is None:
                    return None
                options, odds = known
                if np.count_nonzero(odds, axis=1)[nodes].sum() > most_plays * len(start):
                    return None
                row, option = np.nonzero(odds[nodes])
                moves = {each: move[row] for each, move in moves.items()}
                nodes = nodes[row]
                moves[role], probabilities = (
                    options[nodes, option],
                    probabilities[row] * odds[nodes, option],
                )
            position, games = position.take(nodes).play(moves)[0], games[nodes]
        total += np.bincount(games, probabilities * position.cost, len(start))
    return total
