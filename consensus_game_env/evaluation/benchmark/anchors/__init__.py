"""The J that scores 1, and in suite v2 the J that scores 0. They are data, so no score drifts.

`v1.json` holds the reference values of release 0.2.0. `__main__.py` makes `v2.json`.
"""

from pathlib import Path

import numpy as np

from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.formats.documents import check_stamp, read_json
from consensus_game_env.game.types import Floats

FOLDER = Path(__file__).parent
VERSION = 1


def load_anchors(suite: Suite) -> dict[str, Floats]:
    """By game, (episodes, 2) the reference's J as defender and attacker; in v2, then random's."""
    data = read_json(path := FOLDER / f"{suite.version}.json")
    check_stamp(data, "anchors", VERSION, path)
    return {name: np.array(rows).T for name, rows in data[form_of(suite)].items()}


def form_of(suite: Suite) -> str:
    return "quick" if suite.quick else "full"
