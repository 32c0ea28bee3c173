"""`Results` gives an evaluation's figures as numbers, as a table, and as files."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from typing import Any

import numpy as np

from consensus_game_env._version import __version__
from consensus_game_env.evaluation.play import Pairing
from consensus_game_env.evaluation.results.score_table import cross_play_table, score_table
from consensus_game_env.evaluation.results.scores import (
    Comparison,
    Names,
    Score,
    compared,
    name_of,
    with_role,
)
from consensus_game_env.evaluation.results.statistics import margin, paired_ratio
from consensus_game_env.formats.documents import (
    check_stamp,
    checked_costs,
    damaged,
    read_json,
    save_json_or_csv,
    stamp,
)
from consensus_game_env.formats.game_files import OPTIONAL
from consensus_game_env.formats.tables import Table, Tabular
from consensus_game_env.formats.text import spreadsheet_cell
from consensus_game_env.game.allow_list import BATTERIES
from consensus_game_env.game.checks import one_of, show, show_some
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Role

VERSION = 2
REFERENCE = ("potential", "potential")
CERTIFIED = "certified"
_SETTINGS = ("order", "budget", "defender_budget", "boost", "horizon", "dwell", "discount")


@dataclass(eq=False, repr=False)
class Results(Tabular):
    """What `evaluate` returns. `results[attacker, defender]` is a `Score`. It prints as a table.

    Attributes:
        record: The game, as a game file holds it.
        seed: The seed of the initial states and the draws.
        episodes: The number of initial states.
        pairings: The rows of the table, as (attacker, defender).
        costs: For each finished pairing, its (episodes,) J. It includes the pairings that were
            played only for comparison.
        optimum: (episodes,) the game's value from each initial state, where known.
        version: The release that measured them.
        game: The game itself; None in results that were loaded from a file.
        bounds: (episodes, 2) proved lower and upper bounds on that value, where asked for.
        responses: (episodes,) J of the exact best response, by (responding role, opponent).
        fingerprints: For `resume`: digests of the game and of weights, and which policies are
            built in.
        policies: The policies of each row; empty in results that were loaded from a file.
        times: (episodes,) the time to consensus per pairing; infinite where it was not reached.
    """

    record: dict[str, Any]
    seed: int
    episodes: int
    pairings: list[Names]
    costs: dict[Names, Floats] = field(default_factory=dict)
    optimum: Floats | None = None
    version: str = __version__
    game: Game | None = None
    bounds: Floats | None = None
    responses: dict[tuple[Role, str], Floats] = field(default_factory=dict)
    fingerprints: dict[str, Any] = field(default_factory=dict)
    policies: dict[Names, Pairing] = field(default_factory=dict)
    times: dict[Names, Floats] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"times": {}} | state)  # Older pickles lack a field.

    @property
    def scores(self) -> list[Score]:
        """The `Score` of each pairing that has been finished."""
        return [self[pairing] for pairing in self.pairings if pairing in self.costs]

    def __getitem__(self, pairing: Names) -> Score:
        costs = self._costs_of(pairing)
        ratio, ratio_margin = paired_ratio(costs, self.costs.get(REFERENCE, np.zeros(1)))
        gaps = {} if self.optimum is None else {"regret": compared(self.optimum, costs)}
        figures: dict[str, Any] = {"regret": None, "regret_margin": None}
        for role in ROLES:
            if (best := self._best_costs(pairing, role)) is not None:
                gaps[f"{role}_gap"] = (
                    compared(best, costs) if role == "attacker" else compared(costs, best)
                )
            figures |= self._shares(pairing, role)
        for name, gap in gaps.items():
            figures |= {name: gap.difference, f"{name}_margin": gap.difference_margin}
        if (times := self.times.get(pairing)) is not None:
            median = float(np.quantile(times, 0.5, method="lower"))
            figures["time_to_consensus"] = median if median < math.inf else None
            figures["consensus_share"] = float(np.isfinite(times).mean())
        return Score(
            attacker=pairing[0],
            defender=pairing[1],
            cost=float(costs.mean()),
            cost_margin=margin(costs),
            ratio=ratio,
            ratio_margin=ratio_margin,
            rough=" ".join(name for name, gap in gaps.items() if gap.rough),
            **figures,
        )

    def compare(self, first: Names, second: Names) -> Comparison:
        """Compare two pairings state by state, which removes the noise of the initial states.

        Args:
            first: A pairing, as (attacker, defender).
            second: The pairing that it is compared with.

        Raises:
            KeyError: If either was not played.
        """
        return compared(self._costs_of(first), self._costs_of(second))

    @property
    def attackers(self) -> list[str]:
        """The attackers' names, in the order of the rows of `matrix`."""
        return list(dict.fromkeys(attacker for attacker, _ in self.pairings))

    @property
    def defenders(self) -> list[str]:
        """The defenders' names, in the order of the columns of `matrix`."""
        return list(dict.fromkeys(defender for _, defender in self.pairings))

    def matrix(self) -> Floats:
        """Return the (attackers, defenders) matrix of mean J, with NaN where a pair is unplayed."""
        means = {pairing: costs.mean() for pairing, costs in self.costs.items()}
        rows = [[means.get((a, d), np.nan) for d in self.defenders] for a in self.attackers]
        return np.array(rows, float)

    def cross_play(self) -> Table | None:
        """Return that cross-play matrix as a table, if each role has several policies."""
        if min(len(self.attackers), len(self.defenders)) < 2:
            return None
        return cross_play_table(self.attackers, self.defenders, self.matrix())

    def __repr__(self) -> str:
        return "\n\n".join(each.as_text() for each in (self.shown(), self.cross_play()) if each)

    def _repr_html_(self) -> str:
        return "".join(each.as_html() for each in (self.shown(), self.cross_play()) if each)

    def shown(self) -> Table:
        """Build the table that is printed."""
        rows, notes = score_table(self.scores, any(name in self.record for name in BATTERIES))
        caption = (
            f"{self.record['name']}, {self.record['order']}: {self.episodes} initial states, "
            f"seed {self.seed}, with 95% intervals"
        )
        return Table(caption, rows, notes, left=2)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of the JSON file."""
        return stamp("results", VERSION) | {
            "version": self.version,
            "seed": self.seed,
            "episodes": self.episodes,
            "scores": [asdict(score) for score in self.scores],
            "pairings": [list(pairing) for pairing in self.pairings],
            "costs": [[*key, self.costs[key].tolist()] for key in sorted(self.costs)],
            "times": [[*key, _with_nulls(self.times[key])] for key in sorted(self.times)],
            "optimum": None if self.optimum is None else self.optimum.tolist(),
            "bounds": None if self.bounds is None else self.bounds.T.tolist(),
            "responses": [[*key, self.responses[key].tolist()] for key in sorted(self.responses)],
            "fingerprints": self.fingerprints,
            "game": self.record,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a `path` that ends in `.json`, or one row per pairing to `.csv`."""
        save_json_or_csv(path, "results", self.to_dict, self._csv)

    def _costs_of(self, pairing: Names) -> Floats:
        if pairing not in self.costs:
            raise KeyError(f"No pairing {show(pairing)}; there are {show_some(self.costs)}.")
        return self.costs[pairing]

    def _best_costs(self, pairing: Names, role: Role) -> Floats | None:
        """Return the costs of the best row with the same opponent, if there are several."""
        opponent = name_of(pairing, OTHER[role])
        rows = (row for row in self.pairings if name_of(row, OTHER[role]) == opponent)
        rivals = [self.costs[row] for row in rows if row in self.costs]
        return max(rivals, key=lambda c: SIGN[role] * c.mean()) if len(rivals) > 1 else None

    def _shares(self, pairing: Names, role: Role) -> dict[str, float | None]:
        def share(own: Floats, best: Floats) -> tuple[float | None, float | None]:
            return paired_ratio(own, best) if role == "attacker" else paired_ratio(best, own)

        figures = {}
        if (best := self.responses.get((role, name_of(pairing, OTHER[role])))) is not None:
            figures[f"{role}_response_share"] = share(self.costs[pairing], best)[0]
        trial = self.costs.get(with_role(pairing, OTHER[role], CERTIFIED))
        if self.bounds is not None and trial is not None and role in judged_roles(self.pairings):
            value, half_width = share(trial, self.bounds[:, int(role == "attacker")])
            figures |= {f"{role}_proved_share": value, f"{role}_proved_share_margin": half_width}
        return figures

    def _csv(self) -> str:
        shared = {"game": self.record["name"]} | {name: self.record[name] for name in _SETTINGS}
        shared |= {name: len(self.record[name]) for name in ("nodes", "edges")}
        shared |= {"episodes": self.episodes, "seed": self.seed}
        shared |= {"version": self.version, "format_version": VERSION}
        # The first columns keep their places, for programs that read them by position.
        names = [each.name for each in fields(Score)]
        first = names.index("regret_margin") + 1
        variants = {name: self.record[name] for name in OPTIONAL if name in self.record}
        variants = {
            name: str(each) if isinstance(each, list) else each for name, each in variants.items()
        }
        file = io.StringIO()
        writer = csv.DictWriter(file, [*names[:first], *shared, *names[first:], *variants])
        writer.writeheader()
        for score in self.scores:
            row = asdict(score) | shared | variants
            cells = {name: spreadsheet_cell(value) for name, value in row.items()}
            writer.writerow(cells | {"version": self.version})
        text = file.getvalue()
        return text if text.isascii() else "\ufeff" + text  # Or Excel would not take it as UTF-8.


def _with_nulls(times: Floats) -> list[float | None]:
    return [each if each < math.inf else None for each in times.tolist()]


def judged_roles(pairings: Sequence[Names]) -> list[Role]:
    """List the roles that have other policies than the standard opponents."""
    standard = {"potential", CERTIFIED}
    names = {role: {name_of(pairing, role) for pairing in pairings} for role in ROLES}
    if own := [role for role in ROLES if names[role] - standard]:
        return own
    return list(ROLES)


def load_results(path: str | PathLike[str]) -> Results:
    """Read results back.

    Args:
        path: A JSON file that `Results.save` or `evaluate` wrote, in this release or an earlier.

    Returns:
        The results, without the policies and the `game` object.

    Raises:
        ValueError: If the file is no results file, is damaged, or is from a newer release.
    """
    data = read_json(path)
    check_stamp(data, "results", VERSION, path)
    try:
        episodes = int(data["episodes"])

        def column(values: Any) -> Floats:
            return checked_costs(values, episodes)

        def times_of(values: Any) -> Floats:
            times = column([each or 0 for each in values])
            return np.where([each is None for each in values], math.inf, times)

        bounds, responses = data.get("bounds"), data.get("responses", [])
        results = Results(
            record=dict(data["game"]),
            seed=int(data["seed"]),
            episodes=episodes,
            pairings=[(str(attacker), str(defender)) for attacker, defender in data["pairings"]],
            costs={(str(a), str(d)): column(costs) for a, d, costs in data["costs"]},
            optimum=None if data["optimum"] is None else column(data["optimum"]),
            version=str(data["version"]),
            bounds=None if bounds is None else np.column_stack([column(bounds[i]) for i in (0, 1)]),
            responses={(one_of("role", r, ROLES), str(n)): column(c) for r, n, c in responses},
            fingerprints=dict(data.get("fingerprints", {})),
            times={(str(a), str(d)): times_of(each) for a, d, each in data.get("times", [])},
        )
        for row in data["scores"]:
            if not math.isclose(
                results.costs[row["attacker"], row["defender"]].mean(), row["cost"]
            ):
                raise ValueError("its costs do not give its stored scores")
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(path, error, "evaluate again, into another file") from None
    return results
