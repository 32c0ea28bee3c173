"""A control: the best attacker that we can find among those that never look at the state."""

from itertools import combinations

import numpy as np

import consensus_game_env as cg

SEED, STARTS = 1, 256
"""Of the initial states on which it is chosen. The scoreboard's are others."""


def best_blind_attacker(game):
    """Of random cuts, held cuts, and what `planner` does when it reads no node."""
    edges = range(game.network.n_edges)
    if game.network.n_edges**game.budget <= 10_000:
        cuts = set(combinations(edges, game.budget))
    else:  # Too many to try, so only those that are best from some initial state.
        episodes = (cg.play(game, "held", seed=SEED + 1 + k) for k in range(8))
        cuts = {tuple(np.flatnonzero(episode.cuts[0])) for episode in episodes}
    candidates = {str(cut): [cut] * game.steps for cut in sorted(cuts)} | {"random": "random"}
    if game.network.n_nodes <= 50:
        candidates["plan"] = cg.play(game.replace(attacker_sees=[]), "planner", seed=SEED).cuts

    def best(names, episodes, count):
        lineup = {name: candidates[name] for name in names}
        costs = cg.evaluate(game, lineup, episodes=episodes, seed=SEED, regret=False).costs
        return sorted(names, key=lambda name: -costs[name, "potential"].mean())[:count]

    finalists = best(list(candidates), STARTS // 8, 32)
    return candidates[best(finalists, STARTS * (1 if game.name == "emea" else 4), 1)[0]]
