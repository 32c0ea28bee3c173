"""Rerun the paper's example, and measure how far its rules and its Theorem 5 hold."""

from itertools import product

import numpy as np

import consensus_game_env as cg
from baselines.common.random_games import random_network
from baselines.common.records import store

GAMES = 500


def example():
    """The paper ranks by g = (1, 2, 5), but takes its values from x0, where g = (1, 1, 4)."""
    for boost in (0.4, 1.0, 3.0):
        game, g = cg.scenario("triangle", boost=boost), [1, 2, 5]
        cut = cg.potential_rule(game, "attacker", g)
        boosted = cg.potential_rule(game, "defender", g)
        answers = (
            cg.potential_rule(game, "defender", g, pending=cut),
            cg.potential_rule(game, "attacker", g, pending=boosted),
        )
        values = cg.saddle_point(game)
        yield {
            "boost": f"{boost:g}",
            "max–min on the paper's g": f"cut e{cut[0] + 1}, boost e{answers[0][0] + 1}",
            "min–max on the paper's g": f"boost e{boosted[0] + 1}, cut e{answers[1][0] + 1}",
            "lower value from x0": f"{values.lower:.8f}",
            "upper value from x0": f"{values.upper:.8f}",
            "saddle point": "yes" if values.exists else "no",
        }


def dissipation(episode):
    game, (i, j), x0 = episode.game, episode.game.network.edges.T, episode.states[0]
    weights = (game.network.weights + game.boost * episode.boosts[0]) * ~episode.cuts[0]
    return weights @ (x0[i] - x0[j]) ** 2


def leaders():
    """The dissipation that each leader's rule gets, against that of the exact leader."""
    rng = np.random.default_rng(0)
    for rule, role in (("Algorithm I", "defender"), ("Theorem 4", "attacker")):
        for budget in (1, 2, 3):
            misses = []
            for seed in range(GAMES):
                network = random_network(rng, 6, 9, 0.5, 2)
                game = cg.Game(network, budget, horizon=0.01, dwell=0.01, order=f"{role}_first")
                paper, exact = (
                    cg.play(game, name, name, seed=seed) for name in ("potential", "myopic")
                )
                misses.append(abs(dissipation(paper) / dissipation(exact) - 1))
            yield {
                "rule": rule,
                "budget": budget,
                "share of games missed": float(np.mean(np.array(misses) > 1e-9)),
                "largest relative miss": float(max(misses)),
            }


def costate_ranking():
    """Whether the rule picks the same edge from the costate as from the potentials.

    Both are along the paper's own play, for the role that leads.
    """
    for role, boost in (("attacker", 0), ("attacker", 1), ("defender", 1)):
        row = {"leader": role, "boost": boost}
        for horizon in (0.05, 0.25, 1.0, 4.0):
            rng, agree = np.random.default_rng(1), []
            for seed in range(GAMES):
                network = random_network(rng, 5, 6)
                game = cg.Game(network, 1, boost, horizon, horizon / 6, order=f"{role}_first")
                episode = cg.play(game, seed=seed)
                played = (episode.cuts if role == "attacker" else episode.boosts).argmax(axis=1)
                for ranking, edge in zip(episode.sensitivities().clip(0), played, strict=True):
                    agree.append(cg.potential_rule(game, role, ranking) == [edge])
            row[f"horizon {horizon:g}"] = float(np.mean(agree))
        yield row


def followers():
    """The follower's rule against its exact best response to the leader's rule."""
    for role, leader in (("attacker", "defender"), ("defender", "attacker")):
        rng, misses = np.random.default_rng(2), []
        for seed in range(GAMES):
            game = cg.Game(random_network(rng, 5, 6), 1, 1, 0.05, 0.01, order=f"{leader}_first")
            best = cg.best_response(game, role, seed=seed)
            assert best.exact
            misses.append(abs(cg.play(game, seed=seed).cost / best.value - 1))
        yield {
            "follower": role,
            "share of games missed": float(np.mean(np.array(misses) > 1e-9)),
            "largest relative miss": max(misses),
        }


def decoys(game, x0):
    """Those of Algorithm I: for the best target that can be shielded, the cheapest that do so."""
    a, (i, j) = game.network.weights, game.network.edges.T
    g = (x0[i] - x0[j]) ** 2
    weakest_first = np.argsort(a * g)
    others, targets = np.split(weakest_first, [-game.budget])
    for size in range(game.budget, 0, -1):
        lures = [e for e in others if (a[e] + game.boost) * g[e] > (a * g)[targets[size - 1]]]
        if len(lures) >= size:
            return lures[:size]
    return []


def remaining_boosts():
    """How often the follower cuts an edge that Algorithm I boosted, other than a decoy."""
    rng = np.random.default_rng(3)
    for budget in (2, 3):
        is_cut = []
        for seed in range(GAMES):
            game = cg.Game(random_network(rng, 6, 9), budget, 1, 0.01, 0.01, order="defender_first")
            episode = cg.play(game, seed=seed)
            meant = decoys(game, episode.states[0])
            assert episode.boosts[0, meant].all()
            is_cut.append(np.delete(episode.cuts[0] & episode.boosts[0], meant).any())
        yield {"budget": budget, "share of games in which one is cut": float(np.mean(is_cut))}


def discrete_time():
    """Each leading rule against its exact best response, over the value of the game."""
    for time, dwell in product(("continuous", "discrete"), (0.02, 0.1, 0.2)):
        rng, shares = np.random.default_rng(4), {"attacker": [], "defender": []}
        for seed in range(GAMES // 5):
            game = cg.Game(random_network(rng, 5, 6), horizon=5 * dwell, dwell=dwell, time=time)
            for role, other in (("attacker", "defender"), ("defender", "attacker")):
                led = game.replace(order=f"{role}_first")
                response = cg.best_response(led, other, seed=seed)
                shares[role].append(response.value / cg.solve(led, seed=seed).value)
        yield {"time": time, "dwell": f"{dwell:g}"} | {
            "leading attacker": float(np.mean(shares["attacker"])),
            "its worst": min(shares["attacker"]),
            "leading defender": float(np.mean(shares["defender"])),
            "that one's worst": max(shares["defender"]),
        }


if __name__ == "__main__":
    store("paper-example", list(example()))
    store("paper-leaders", list(leaders()))
    store("paper-costate", list(costate_ranking()))
    store("paper-followers", list(followers()))
    store("paper-boosts", list(remaining_boosts()))
    store("paper-discrete", list(discrete_time()))
