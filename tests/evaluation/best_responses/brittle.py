"""Agents that play well only while the opponent does the usual thing. Each plays either role."""

import numpy as np

import consensus_game_env as cg
from consensus_game_env.policies.registry import as_policy


def last_of_other(view):
    return view.last_boosts if view.role == "attacker" else view.last_cuts


def size(moves, view):
    return np.array([len(set(move) - {view.game.network.n_edges}) for move in moves.tolist()])


class Brittle:
    """Plays `usual`, but passes wherever `gives_up` says so."""

    def __init__(self, usual):
        self.usual = as_policy(usual)

    def play(self, view, rng, gives_up):
        return np.where(gives_up[:, None], view.game.network.n_edges, self.usual.act(view, rng))


class StopsAfterASmallOpening(Brittle):
    """For good, if the other's first move was below its budget."""

    memory = True

    def act(self, view, rng, has_stopped):
        if view.step == 0:
            has_stopped = np.zeros(len(view), bool)
        elif view.step == 1:
            has_stopped = size(last_of_other(view), view) < last_of_other(view).shape[1]
        return self.play(view, rng, has_stopped), has_stopped


class NeedsCompany(Brittle):
    """Stops for good once the other has passed."""

    def act(self, view, rng):
        passed = (size(last_of_other(view), view) == 0) | (size(view.last_move, view) == 0)
        return self.play(view, rng, passed & (view.step > 0))


class PuzzledByTheQuietestEdge(Brittle):
    """Passes for one step after the other has picked the edge of least gap."""

    memory = True

    def act(self, view, rng, quietest):
        puzzled = np.zeros(len(view), bool)
        if quietest is not None:
            puzzled = (last_of_other(view) == quietest[:, None]).any(axis=1)
        return self.play(view, rng, puzzled), view.gaps.argmin(axis=1)


class LulledByTwoPasses(Brittle):
    """Stops for good after the other has passed twice in a row."""

    memory = True

    def act(self, view, rng, run):
        passed = size(last_of_other(view), view) == 0
        run = np.zeros(len(view)) if run is None else np.where(run >= 2, 2, (run + 1) * passed)
        return self.play(view, rng, run >= 2), run


class ScaredOfEdgeZero(Brittle):
    """Stops for good once the other has picked edge 0."""

    memory = True

    def act(self, view, rng, scared):
        scared = (last_of_other(view) == 0).any(axis=1) | (False if scared is None else scared)
        return self.play(view, rng, scared), scared


AGENTS = [
    StopsAfterASmallOpening,
    NeedsCompany,
    PuzzledByTheQuietestEdge,
    LulledByTwoPasses,
    ScaredOfEdgeZero,
]
RING = cg.Game(cg.Network([(0, 1), (1, 2), (2, 3), (3, 0)], [0.3, 0.2, 0.4, 0.25]), boost=6)
GAMES = {
    "attacker first": RING.replace(dwell=0.2, horizon=1.2),
    "defender first": RING.replace(dwell=0.2, horizon=1.2, order="defender_first"),
    "simultaneous": RING.replace(dwell=0.2, horizon=1.0, order="simultaneous"),
    "budgets of 2": cg.scenario("house", budget=2, boost=4, dwell=0.2, horizon=0.6),
}
