"""Prove the bounds that ship with the package, and tabulate how tight they are.

It goes on from the initial states that are stored already; delete a file to prove it anew.
"""

import argparse
import io

import numpy as np

import consensus_game_env as cg
from baselines.common.records import store
from consensus_game_env.dynamics.position import Position
from consensus_game_env.formats.documents import write_atomically
from consensus_game_env.policies.builtin.stored_bounds import (
    VERSION,
    known_bounds,
    shipped_path,
    stored_bounds_for,
)

STARTS = {"paw": 256, "house": 256, "abilene": 256, "florentine": 256, "geant": 64, "karate": 4}
STARTS |= dict.fromkeys(cg.HELD_OUT_SCENARIOS, 64)
ORDERS = ("attacker_first", "defender_first")


def ship(game, starts, all_bounds):
    """Store a scenario's guarantees, for the (count, n_nodes) deviations `starts`."""
    lower, upper, cuts, boosts = map(np.array, zip(*all_bounds, strict=True))
    small, file = np.min_scalar_type(game.network.n_edges), io.BytesIO()
    np.savez_compressed(
        file,
        format_version=VERSION,
        starts=starts,
        lower=lower,
        upper=upper,
        cuts=cuts.astype(small),
        boosts=boosts.astype(small),
    )
    write_atomically(shipped_path(game.name, game.order), file.getvalue())


def proved(name, order):
    game, found = cg.scenario(name, order=order), []
    starts = Position.start(game, game.starts(STARTS[name])).deviation
    for y in starts:
        is_new = known_bounds(game, y) is None
        found.append(stored_bounds_for(game, y))
        if is_new:
            ship(game, starts[: len(found)], found)
    return found


def tightness(name, order):
    lower, upper = np.array([each[:2] for each in proved(name, order)]).T
    return {
        "scenario": name,
        "order": "attacker first" if order == "attacker_first" else "the other two",
        "starts": len(lower),
        "mean lower": lower.mean(),
        "mean upper": upper.mean(),
        "mean upper over mean lower": upper.mean() / lower.mean(),
        "median state": np.median(upper / lower),
        "worst state": (upper / lower).max(),
    }


def papers_question(name):
    """What the bounds say of the paper's two values, and of its two strategies."""
    game, count = cg.scenario(name), STARTS[name]
    lower = np.mean([each.lower for each in proved(name, "attacker_first")])
    upper = np.mean([each.upper for each in proved(name, "defender_first")])
    # Any play against a strategy bounds what that strategy guarantees.
    attack = cg.evaluate(game, ["potential"], ["certified", "planner"], count, regret=False)
    game = game.replace(order="defender_first")
    defence = cg.evaluate(game, ["certified", "planner"], ["potential"], count, regret=False)
    least = np.min([attack.costs[pairing] for pairing in attack.pairings], axis=0).mean()
    most = np.max([defence.costs[pairing] for pairing in defence.pairings], axis=0).mean()
    return {
        "scenario": name,
        "starts": count,
        "min–max over max–min, at most": upper / lower,
        "the leading attacker's J over max–min, at most": least / lower,
        "the leading defender's J over min–max, at least": most / upper,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STARTS, help="prove these, and stop")
    if only := parser.parse_args().only:
        for name in only:
            print([tightness(name, order) for order in ORDERS], flush=True)
    else:
        store("bounds", [tightness(name, order) for name in STARTS for order in ORDERS])
        real = ("abilene", "florentine", "geant", "karate")
        store("paper-bounds", [papers_question(name) for name in real])
