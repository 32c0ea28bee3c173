"""Measure what knowledge and memory are worth to the attacker."""

import consensus_game_env as cg
from baselines.common.records import store_row
from baselines.tables.blind import best_blind_attacker

STARTS = {"abilene-noisy": 128, "geant-sparse": 32}


def with_margin(value, margin):
    return f"{value:.3f} ± {margin:.3f}"


def controls(name):
    """J against `potential`, over that of the planner that knows the state, paired."""
    game = cg.scenario(name)
    lineup = {"blind": best_blind_attacker(game), "latest reading": cg.Forgetful("planner")}
    results = cg.evaluate(game, lineup | {"filter": "planner"}, episodes=STARTS[name])
    # No option gives only one role exact readings, so here the defender knows the state too.
    full = cg.evaluate(game.replace(attacker_sees=None, noise=0), "planner", episodes=STARTS[name])
    results.costs["full", "potential"] = full.costs["planner", "potential"]

    def ratio(first, second):
        found = results.compare((first, "potential"), (second, "potential"))
        return with_margin(found.ratio, found.ratio_margin)

    row = {"scenario": name, "starts": STARTS[name]}
    row |= {column: ratio(column, "full") for column in ("blind", "latest reading", "filter")}
    row["filter over latest reading"] = ratio("filter", "latest reading")
    store_row("knowledge-controls", row)


if __name__ == "__main__":
    for scenario in STARTS:
        controls(scenario)
