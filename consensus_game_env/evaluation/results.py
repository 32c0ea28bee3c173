"""The results of an evaluation: as numbers, as a table, and as files."""

import csv
import io
import json
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env._version import __version__
from consensus_game_env.evaluation.play import Pairing
from consensus_game_env.evaluation.statistics import margin, paired_ratio
from consensus_game_env.formats.documents import (
    check_stamp,
    read_json,
    stamp,
    to_json,
    write_atomically,
)
from consensus_game_env.formats.text import printable, spreadsheet_cell, text_table
from consensus_game_env.game.checks import show, show_some
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Floats

VERSION = 1
REFERENCE = ("potential", "potential")


@dataclass(frozen=True)
class Score:
    """One pairing's means. Each margin is half the width of a 95% interval.

    Attributes:
        cost: The mean J.
        ratio: `cost` over that of the `potential` pairing; None if that is 0.
        regret: The game's value less `cost`, where the value is known. It is what the attacker
            fell short by; when negative, what the defender gave away.
    """

    attacker: str
    defender: str
    cost: float
    cost_margin: float | None
    ratio: float | None
    ratio_margin: float | None
    regret: float | None
    regret_margin: float | None


@dataclass(eq=False, repr=False)
class Results:
    """What `evaluate` returns. `results[attacker, defender]` is a `Score`. It prints as a table.

    Attributes:
        record: The game, as a game file holds it.
        costs: (episodes,) J per finished pairing, the `potential` one included.
        optimum: (episodes,) the game's value from each start, where known.
        version: The release that measured them.
        game: The game itself; None in results that were loaded from a file.
    """

    record: dict[str, Any]
    seed: int
    episodes: int
    pairings: list[tuple[str, str]]
    costs: dict[tuple[str, str], Floats] = field(default_factory=dict)
    optimum: Floats | None = None
    version: str = __version__
    game: Game | None = None
    _policies: dict[tuple[str, str], Pairing] = field(default_factory=dict, init=False)

    @property
    def scores(self) -> list[Score]:
        return [self[pairing] for pairing in self.pairings if pairing in self.costs]

    def __getitem__(self, pairing: tuple[str, str]) -> Score:
        if pairing not in self.costs:
            raise KeyError(f"No pairing {show(pairing)}; there are {show_some(self.costs)}.")
        costs = self.costs[pairing]
        ratio = paired_ratio(costs, self.costs.get(REFERENCE, np.zeros(1)))
        regret: tuple[float | None, float | None] = (None, None)
        if self.optimum is not None:
            gaps = np.where(np.isclose(self.optimum, costs, 1e-12, 0), 0, self.optimum - costs)
            regret = float(gaps.mean()), margin(gaps)
        return Score(*pairing, float(costs.mean()), margin(costs), *ratio, *regret)

    def __repr__(self) -> str:
        return f"{printable(self._caption())}\n{text_table(self._table(), left=2)}"

    def to_dict(self) -> dict[str, Any]:
        """The contents of the JSON file."""
        return stamp("results", VERSION) | {
            "version": self.version,
            "seed": self.seed,
            "episodes": self.episodes,
            "scores": [asdict(score) for score in self.scores],
            "pairings": [list(pairing) for pairing in self.pairings],
            "costs": [[*key, self.costs[key].tolist()] for key in sorted(self.costs)],
            "optimum": None if self.optimum is None else self.optimum.tolist(),
            "game": self.record,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything as `.json`, or one row per pairing as `.csv`."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise ValueError(f"Cannot save results as {path}; end the name in .json or .csv.")
        write_atomically(path, to_json(self.to_dict()) if suffix == ".json" else self._csv())

    def _caption(self) -> str:
        return (
            f"{self.record['name']}, {self.record['order']}: {self.episodes} starts, "
            f"seed {self.seed}, with 95% intervals"
        )

    def _table(self) -> list[list[str]]:
        rows = [["attacker", "defender", "mean J", "ratio to potential", "regret"]]
        largest = max((s.cost for s in self.scores), default=1.0)
        style = ".4f" if 0.1 <= largest < 100 else ".2f" if 100 <= largest < 1e6 else ".3e"
        for s in self.scores:
            cost, ratio = _cell(s.cost, s.cost_margin, style), _cell(s.ratio, s.ratio_margin, ".3f")
            rows.append(
                [s.attacker, s.defender, cost, ratio, _cell(s.regret, s.regret_margin, style)]
            )
        return rows if self.optimum is not None else [row[:-1] for row in rows]

    def _csv(self) -> str:
        settings = ("order", "budget", "defender_budget", "boost", "horizon", "dwell", "discount")
        shared = {"game": self.record["name"]} | {name: self.record[name] for name in settings}
        shared |= {name: len(self.record[name]) for name in ("nodes", "edges")}
        shared |= {"episodes": self.episodes, "seed": self.seed}
        file = io.StringIO()
        writer = csv.writer(file)
        writer.writerow(
            [*(each.name for each in fields(Score)), *shared, "version", "format_version"]
        )
        for score in self.scores:
            cells = map(spreadsheet_cell, (asdict(score) | shared).values())
            writer.writerow([*cells, self.version, VERSION])
        text = file.getvalue()
        return text if text.isascii() else "\ufeff" + text  # Or Excel would not take it as UTF-8.

    def _take_over(self, earlier: "Results", source: object) -> None:
        """Keep an earlier run's pairings, if it played the same game from the same starts."""
        for name in ("record", "seed", "episodes"):
            if json.dumps(getattr(earlier, name)) != json.dumps(getattr(self, name)):
                raise ValueError(
                    f"{source} was made with another {name.replace('record', 'game')}; "
                    "repeat its settings, or save under another name."
                )
        self.costs, self.optimum = earlier.costs, earlier.optimum
        self.pairings += [each for each in earlier.pairings if each not in self.pairings]


def load_results(path: str | PathLike[str]) -> Results:
    """The results in a JSON file that `Results.save` wrote."""
    data = read_json(path)
    check_stamp(data, "results", VERSION, path)
    try:
        episodes = int(data["episodes"])

        def column(values: Any) -> Floats:
            return np.array(values, np.float64).reshape(episodes)

        return Results(
            dict(data["game"]),
            int(data["seed"]),
            episodes,
            [(str(attacker), str(defender)) for attacker, defender in data["pairings"]],
            {(str(a), str(d)): column(costs) for a, d, costs in data["costs"]},
            None if data["optimum"] is None else column(data["optimum"]),
            str(data["version"]),
        )
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}); evaluate again.") from None


def _cell(value: float | None, spread: float | None, style: str) -> str:
    if value is None:
        return "-"
    return f"{value:{style}}" + ("" if spread is None else f" ± {spread:{style}}")
