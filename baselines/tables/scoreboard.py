"""Score every policy against `potential`, in both roles, on every scenario.

The classic scenarios are played in all three orders, and the others in their own.
"""

import argparse
import time
from itertools import product

import consensus_game_env as cg
from baselines.common.records import RESULTS, load, store
from baselines.tables.blind import best_blind_attacker

POLICIES = ["idle", "random", "blind", "potential", "myopic", "costate", "held", "planner"]
POLICIES += ["mixed", "nash", "optimal", "pretrained", "contender"]
SCENARIOS = cg.SCENARIOS + cg.HELD_OUT_SCENARIOS + cg.CONTESTED_SCENARIOS + cg.LIMITED_SCENARIOS
ORDERS = ("attacker_first", "defender_first", "simultaneous")
EPISODES, SEED = 256, 0
FEWER_EPISODES = dict.fromkeys(("karate", "germany50", "pioro40", "abilene-noisy"), 64)
FEWER_EPISODES |= {"emea": 8, "geant-sparse": 32}


def is_wanted(scenario, order, role, policy):
    if policy in ("mixed", "nash", "contender"):
        return scenario in cg.CONTESTED_SCENARIOS
    if policy in ("blind", "held"):
        return order == cg.scenario(scenario).order and (role, policy) != ("defender", "blind")
    return True


def score(scenario, order, role, policy):
    """One row; None where the policy cannot play the game."""
    game, episodes = cg.scenario(scenario, order=order), FEWER_EPISODES.get(scenario, EPISODES)
    if policy == "optimal" and game.limited_roles:
        return None
    lineup = {f"{role}s": [best_blind_attacker(game) if policy == "blind" else policy]}
    began = time.process_time()
    try:
        results = cg.evaluate(game, **lineup, episodes=episodes, seed=SEED, regret=False)
    except cg.GameTooLargeError:
        return None
    seconds, (found,) = time.process_time() - began, results.scores
    row = {"scenario": scenario, "order": order, "role": role, "policy": policy}
    row |= {key: getattr(found, key) for key in ("cost", "cost_margin", "ratio", "ratio_margin")}
    return row | {"episodes": episodes, "seed": SEED, "seconds": seconds / episodes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    args = parser.parse_args()

    for policy in set(args.policies) - {"blind"}:  # So that no time includes loading or compiling.
        cg.evaluate("house-contested", [policy], [policy], episodes=8, regret=False)
    for scenario in args.scenarios:
        orders = ORDERS if scenario in cg.SCENARIOS else [cg.scenario(scenario).order]
        keys = product([scenario], orders, ("attacker", "defender"), args.policies)
        measured = {key: score(*key) for key in keys if is_wanted(*key)}
        rows = load("scoreboard")["rows"] if (RESULTS / "scoreboard.json").exists() else []
        board = {tuple(row.values())[:4]: row for row in rows} | measured
        in_order = sorted(board, key=lambda key: (SCENARIOS.index(key[0]), POLICIES.index(key[3])))
        store("scoreboard", [board[key] for key in in_order if board[key]])
