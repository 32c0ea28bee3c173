"""Score every policy against `potential`, in both roles, on every scenario and order."""

import argparse
import time

from records import RESULTS, load, store

import consensus_game_env as cg

POLICIES = ("idle", "random", "potential", "myopic", "costate", "planner", "optimal", "pretrained")
ORDERS = ("attacker_first", "defender_first", "simultaneous")
EPISODES, FEWER_EPISODES = 256, {"karate": 64, "germany50": 64, "emea": 8}
SEED = 0


def score(scenario, order, role, policy):
    """One row; None where the policy cannot play the game."""
    game, episodes = cg.scenario(scenario, order=order), FEWER_EPISODES.get(scenario, EPISODES)
    began = time.perf_counter()
    try:
        lineup = {f"{role}s": [policy]}
        results = cg.evaluate(game, **lineup, episodes=episodes, seed=SEED, regret=False)
    except cg.GameTooLargeError:
        return None
    seconds, (found,) = time.perf_counter() - began, results.scores
    row = {"scenario": scenario, "order": order, "role": role, "policy": policy}
    row |= {key: getattr(found, key) for key in ("cost", "cost_margin", "ratio", "ratio_margin")}
    return row | {"episodes": episodes, "seed": SEED, "seconds": seconds / episodes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=cg.SCENARIOS, default=cg.SCENARIOS)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    args = parser.parse_args()

    rows = load("scoreboard")["rows"] if (RESULTS / "scoreboard.json").exists() else []
    board = {tuple(row.values())[:4]: row for row in rows}
    for policy in args.policies:  # So that no time below includes loading or compiling.
        cg.evaluate("paw", [policy], [policy], episodes=8)
    for scenario in args.scenarios:
        for order in ORDERS:
            for role in ("attacker", "defender"):
                for policy in args.policies:
                    board[scenario, order, role, policy] = score(scenario, order, role, policy)
        store("scoreboard", [row for row in board.values() if row])
