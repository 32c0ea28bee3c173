"""Rerun the paper's example, and measure how far its leaders' rules and its Theorem 5 hold."""

import numpy as np
from random_games import random_network
from records import store

import consensus_game_env as cg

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
    """Whether costate and potentials put the same edge first, along the paper's own play."""
    rng = np.random.default_rng(1)
    for horizon in (0.05, 0.25, 1.0, 4.0):
        agree = []
        for seed in range(GAMES):
            network = random_network(rng, 5, 6)
            episode = cg.play(
                cg.Game(network, boost=0, horizon=horizon, dwell=horizon / 6), seed=seed
            )
            by_costate = (network.weights * episode.sensitivities()).argmax(axis=1)
            agree.append(by_costate == episode.cuts.argmax(axis=1))
        yield {
            "horizon": f"{horizon:g}",
            "share of steps that agree": float(np.mean(agree)),
            "share of games that agree throughout": float(np.all(agree, axis=1).mean()),
        }


if __name__ == "__main__":
    store("paper-example", list(example()))
    store("paper-leaders", list(leaders()))
    store("paper-costate", list(costate_ranking()))
