"""Where timing matters with a battery, and what attackers gain by it."""

import argparse
from itertools import product

import numpy as np

import consensus_game_env as cg
from baselines.common.records import store
from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.results.statistics import paired_ratio
from consensus_game_env.game.moves import all_moves

NETWORKS = ("abilene", "polska", "nsfnet")
BOOSTS, BATTERIES = (1.0, 8.0), ((2, 0.5, 6), (1, 1, 4))
SEARCH_SEED, BEAM, EPISODES, LEARNER_STEPS = 1, 200, 128, 400_000


def at_once(game, x0, beam):
    """The best J found, against `potential`, for an attacker that spends all it can at each step.

    It is a beam search over schedules. A schedule is ranked by its J so far, plus that of holding
    its last move to the end.
    """
    potential, m = cg.policy("potential"), game.network.n_edges
    moves, position = all_moves(m, game.budget), Position.start(game, x0[None])

    def step(position, cuts):
        led = position.play({"attacker": cuts})[0]
        return led.play({"defender": potential.act(led.view("defender"), None)})[0]

    while not position.done:
        full = moves[(moves < m).sum(axis=1) == position.view("attacker").affordable[0]]
        ending = position = step(position.repeat(len(full)), np.tile(full, (len(position), 1)))
        has_passed = (position.last_cuts == m).all()
        while not ending.done:
            by_rule = potential.act(ending.view("attacker"), None) if has_passed else None
            ending = step(ending, by_rule if has_passed else position.last_cuts)
        position = position.take(np.argsort(-ending.cost)[:beam])
    return position.cost.max()


def share_of_at_once(game):
    results = cg.evaluate(game, ["idle", "planner"], episodes=8, seed=SEARCH_SEED, regret=False)
    idle, planner = (score.cost for score in results.scores)
    best = np.mean([at_once(game, x0, 20) for x0 in game.starts(8, SEARCH_SEED)])
    return (best - idle) / (planner - idle)


def search():
    """The candidates for the timing scenario, on initial states of their own."""
    rows = []
    for name, boost, battery in product(NETWORKS, BOOSTS, BATTERIES):
        game = cg.scenario(name, boost=boost, horizon=2.4, attacker_battery=battery)
        share = share_of_at_once(game)
        rows.append({"network": name, "boost": boost, "battery": str(battery), "share": share})
    return rows


def stock_learner(game, seed):
    """sb3-contrib's MaskablePPO, with its defaults but for the discount and a shorter rollout."""
    from sb3_contrib import MaskablePPO

    env = cg.make_sb3_env(game, 64, action_mode="subsets", reward="normalized")
    options = {"gamma": 1.0, "n_steps": 48, "batch_size": 256, "seed": seed}
    model = MaskablePPO("MlpPolicy", env, **options).learn(LEARNER_STEPS)
    sizes = (all_moves(game.network.n_edges, game.budget) < game.network.n_edges).sum(axis=1)

    def act(observations):
        masks = sizes <= cg.ObservationLayout(game).unpack(observations)["charges"][:, :1]
        return model.predict(observations, action_masks=masks, deterministic=True)[0]

    return cg.AgentPolicy(act, "subsets")


def timing():
    """Each attacker's gain over no attack, as a share of the planner's. It needs sb3-contrib."""
    game = cg.scenario("abilene-timing")
    attackers = {f"`{name}`": name for name in ("idle", "random", "potential", "held", "planner")}
    attackers[f"MaskablePPO, {LEARNER_STEPS:,} steps, one seed"] = stock_learner(game, 0)
    results = cg.evaluate(game, attackers, episodes=EPISODES, regret=False)
    costs = {name: results.costs[name, "potential"] for name in attackers}
    costs["the best found that spends at once"] = [
        at_once(game, x, BEAM) for x in game.starts(EPISODES)
    ]
    gains = {name: np.array(each) - costs["`idle`"] for name, each in costs.items()}
    shares = {name: paired_ratio(gain, gains["`planner`"]) for name, gain in gains.items()}
    return [
        {
            "attacker": name,
            "mean J": float(np.mean(costs[name])),
            "share of the gain": f"{share:.2f} ± {margin:.2f}",
        }
        for name, (share, margin) in sorted(shares.items(), key=lambda pair: pair[1])
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["search", "timing"])
    for part in parser.parse_args().parts:
        store(f"batteries-{part}", globals()[part]())
