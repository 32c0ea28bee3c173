"""Anchors are the J that scores 1 and, in suite v2, the J that scores 0 and the game's value.

They are data, so that no score drifts. `v1.json` holds the reference values of release
0.2.0. `baselines/shipped/anchors.py` makes `v2.json`.
"""

from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.evaluation.benchmark.suite import Suite
from consensus_game_env.formats.documents import check_stamp, read_json
from consensus_game_env.game.types import Floats

FOLDER = Path(__file__).parent
VERSION = 2


def load_anchors(suite: Suite) -> dict[str, Floats]:
    """Load each game's (episodes, 2) J of the reference policy, as defender and as attacker.

    In suite v2, two more columns hold the same for `random`.
    """
    rows = stored(suite.version)[form_of(suite)]
    return {name: np.array(rows[name]).T for name in suite.games}


def load_game_values(suite: Suite) -> dict[str, Floats]:
    """Load each game's (episodes,) value. Suite v1 has none."""
    values = stored(suite.version).get("values", {}).get(form_of(suite), {})
    return {name: np.array(values[name]) for name in suite.games if values}


def stored(version: str) -> Any:
    data = read_json(path := FOLDER / f"{version}.json")
    check_stamp(data, "anchors", VERSION, path)
    return data


def form_of(suite: Suite) -> str:
    return "quick" if suite.quick else "full"
