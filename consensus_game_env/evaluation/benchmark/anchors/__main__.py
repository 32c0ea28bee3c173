"""Measure the anchors of suite v2, by the procedure that measures agents.

python -m consensus_game_env.evaluation.benchmark.anchors anchors.json
"""

import argparse
from pathlib import Path

from consensus_game_env.evaluation.benchmark.anchors import VERSION, form_of, load_anchors
from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.evaluation.benchmark.trials import measure
from consensus_game_env.formats.documents import stamp, to_json, write_atomically
from consensus_game_env.policies.registry import as_policy


def anchors_of(suite: Suite, name: str) -> list[list[float]]:
    print(f"{name}, {form_of(suite)}", flush=True)
    return [
        measure(suite, name, role, as_policy(policy))[0].tolist()
        for policy in (suite.entry(name).reference, "random")
        for role in ("defender", "attacker")
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--games", nargs="+", help="only these; the others stay as they ship")
    args, document = parser.parse_args(), stamp("anchors", VERSION)
    for suite in (Suite("v2", quick=True), Suite("v2", quick=False)):
        kept = {name: each.T.tolist() for name, each in load_anchors(suite).items()}
        wanted = [name for name in suite.games if name in (args.games or suite.games)]
        document[form_of(suite)] = kept | {name: anchors_of(suite, name) for name in wanted}
        write_atomically(args.out, to_json(document))
