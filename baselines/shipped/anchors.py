"""Measure the anchors of suite v2, by the procedure that measures agents.

python -m baselines.shipped.anchors anchors.json
"""

import argparse
from pathlib import Path

from consensus_game_env.evaluation.benchmark.anchors import VERSION, form_of, stored
from consensus_game_env.evaluation.benchmark.suite import SEED, Suite
from consensus_game_env.evaluation.benchmark.trials import measure
from consensus_game_env.evaluation.best_responses.game_value import game_value
from consensus_game_env.formats.documents import stamp, to_json, write_atomically
from consensus_game_env.policies.registry import policy_for
from consensus_game_env.scenarios.named import scenario


def anchors_of(suite: Suite, name: str) -> list[list[float]]:
    print(f"{name}, {form_of(suite)}", flush=True)
    return [
        measure(suite, name, role, policy_for(policy, scenario(name), role))[0].tolist()
        for policy in (suite.entry(name).reference, "random")
        for role in ("defender", "attacker")
    ]


def value_of(suite: Suite, name: str) -> list[float]:
    value = game_value(scenario(name), scenario(name).starts(suite.episodes(name), SEED), SEED)
    assert value is not None
    return [float(each) for each in value.costs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--games", nargs="*", help="only these; the others stay as they ship")
    args, document = parser.parse_args(), stored("v2") | stamp("anchors", VERSION)
    for suite in (Suite("v2", quick=True), Suite("v2", quick=False)):
        values = document.setdefault("values", {}).setdefault(form_of(suite), {})
        for name in filter(suite.episodes, suite.entries):
            if is_wanted := args.games is None or name in args.games:
                document[form_of(suite)][name] = anchors_of(suite, name)
            if is_wanted or name not in values:
                values[name] = value_of(suite, name)
            write_atomically(args.out, to_json(document))
