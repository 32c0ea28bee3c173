"""Fitted values on disk: NumPy's `.npz`, with a JSON header and no pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env.formats.arrays import read_arrays, write_arrays
from consensus_game_env.formats.documents import check_stamp, stamp
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.game import Game
from consensus_game_env.solvers.approximate.value_function import ValueFunction, count_features
from consensus_game_env.solvers.approximate.value_network import ValueNetwork

VERSION = 2
"""Version 2 has the charges as inputs, and is written only for games with a battery."""
_WITHOUT_EFFECT = ("name", "x0", "positions", "nodes", "weighting", "format", "format_version")


class Fit(NamedTuple):
    """A value function, and what it was fitted for.

    Attributes:
        game_name: For messages.
        rules: `rules_of` its game.
        settings: The arguments of `fit_nash`.
        steps_fitted: Counted over all rounds.
    """

    values: ValueFunction
    game_name: str
    rules: dict[str, Any]
    settings: dict[str, int]
    steps_fitted: int

    @property
    def is_finished(self) -> bool:
        return self.steps_fitted >= self.settings["rounds"] * len(self.values.networks)

    def difference_from(self, game: Game) -> str | None:
        """The first field in which `game` is not the one that was fitted."""
        rules = rules_of(game)
        for field in rules | self.rules:
            if field != "weighting" and rules.get(field) != self.rules.get(field):
                return field
        is_close = np.allclose(rules["weighting"], self.rules["weighting"], rtol=1e-9, atol=0)
        return None if is_close else "weighting"


def rules_of(game: Game) -> dict[str, Any]:
    """What the cost to go depends on. A weighting is known by its integrals, not by its name."""
    rules = {key: each for key, each in game_record(game).items() if key not in _WITHOUT_EFFECT}
    return rules | {
        "edges": game.network.edges.tolist(),
        "weights": game.network.weights.tolist(),
        "weighting": game.frozen_costs.tolist(),
    }


def _batteries(rules: dict[str, Any]) -> int:
    return sum(name.endswith("_battery") for name in rules)


def save_fit(fit: Fit, path: Path) -> None:
    header = stamp("values", 1 + bool(_batteries(fit.rules))) | {
        key: getattr(fit, key) for key in Fit._fields[1:]
    }
    arrays: dict[str, Any] = {
        f"{name}_{step}": array
        for step, network in enumerate(fit.values.networks)
        for name, array in network._asdict().items()
    }
    write_arrays(path, header, {"forms": fit.values.forms} | arrays)


def load_fit(path: Path) -> Fit:
    damaged = f"{path} is damaged, or holds no fitted values; make it again with fit_nash."
    header, arrays = read_arrays(path, damaged)
    check_stamp(header, "values", VERSION, path)
    try:
        steps, n, _ = arrays["forms"].shape
        networks = tuple(
            ValueNetwork(*(arrays[f"{name}_{step}"] for name in ValueNetwork._fields))
            for step in range(steps)
        )
        features = np.zeros((count_features(_batteries(header["rules"])), 1), np.float32)
        for network in networks:  # Shapes that do not fit raise here, not in the midst of play.
            network(np.zeros((n, 1), np.float32), features)
        values = ValueFunction(np.array(header["rules"]["edges"]), arrays["forms"], networks)
        if all(np.isfinite(each).all() for each in arrays.values()):
            return Fit(values, *(header[key] for key in Fit._fields[1:]))
    except (ValueError, KeyError, TypeError):
        pass
    raise ValueError(damaged)
