"""The result of an analysis."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._version import __version__
from consensus_game_env.evaluation.analysis.contests import Contest, Kind, Outcomes
from consensus_game_env.evaluation.analysis.intervals import (
    Mean,
    mean_of,
    share_intervals,
    shares_of,
)
from consensus_game_env.formats.game_files import network_from_record
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import ROLES, Floats, Role

PLAYED: tuple[Contest, ...] = ("untouched", "undefended", "unattacked", "value")
_MOVES = {"attacker": "cuts", "defender": "boosts"}


class RankedEdge(NamedTuple):
    """An edge, by its index and the labels of its ends, with its share and a 95% interval."""

    edge: int
    ends: tuple[Hashable, Hashable]
    share: float
    low: float
    high: float


class Consensus(NamedTuple):
    """How soon the values agree, which is when their range has fallen to 1% of the initial range.

    Attributes:
        time: The median time to consensus; None if most episodes end before it.
        reached: The share of episodes that reach consensus.
        spread: The median range of the values at the end, over their initial range.
    """

    time: float | None
    reached: float
    spread: float


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` returns. It prints as a few sentences and their tables.

    Every mean is over the same initial states, and comes as (mean, low, high). Its interval is for
    other initial states and other draws of play. It does not allow for better policies.

    Attributes:
        record: The game, as a game file holds it.
        seed: The seed of the initial states and the draws.
        outcomes: The policies and each episode's figures, by contest.
        swept_field: The field of the sweep, or None if there was none.
        sweep: The analysis at each value of that field.
        game: The game itself; None if the analysis was loaded from a file.
        version: The release that made it.
    """

    record: dict[str, Any]
    seed: int
    outcomes: dict[Contest, Outcomes]
    swept_field: str | None = None
    sweep: dict[float, "Analysis"] = field(default_factory=dict)
    game: Game | None = None
    version: str = __version__

    @property
    def value(self) -> Mean:
        """The mean J when the best attacker found meets the best defender found."""
        return mean_of(self._costs("value"))

    @property
    def undefended(self) -> Mean:
        """The mean J when the best attacker found meets no defence."""
        return mean_of(self._costs("undefended"))

    @property
    def unattacked(self) -> Mean:
        """The mean J when the best defender found meets no attack."""
        return mean_of(self._costs("unattacked"))

    @property
    def untouched(self) -> Mean:
        """The mean J when no edge is cut or boosted."""
        return mean_of(self._costs("untouched"))

    @property
    def kinds(self) -> dict[Contest, Kind]:
        """Whether each figure is "exact", "proved" or an "estimate", on these initial states.

        A proved `undefended` is at most the optimum, and a proved `unattacked` is at least the
        optimum. A proved `value` comes with `bounds`.
        """
        return {contest: each.kind for contest, each in self.outcomes.items()}

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The mean of the proved bounds on the game's value, where such bounds ship."""
        if (bounds := self.outcomes["value"].arrays.get("bounds")) is None:
            return None
        return float(bounds[:, 0].mean()), float(bounds[:, 1].mean())

    @property
    def consensus(self) -> dict[Contest, Consensus]:
        """The time to consensus for "untouched", "undefended", "unattacked" and "value"."""
        found = {}
        for contest in PLAYED:
            times, spreads = (self.outcomes[contest].arrays[key] for key in ("times", "spreads"))
            median, reached = float(np.median(times)), float(np.isfinite(times).mean())
            time = median if math.isfinite(median) else None
            found[contest] = Consensus(time, reached, float(np.median(spreads)))
        return found

    @property
    def paper_losses(self) -> dict[Role, Mean]:
        """How much worse than `value` each of the paper's strategies does, in J.

        Each meets the best response that was found to it.
        """
        return {
            "attacker": mean_of(self._costs("value") - self._costs("paper attacker"), -math.inf),
            "defender": mean_of(self._costs("paper defender") - self._costs("value"), -math.inf),
        }

    @property
    def cut_share(self) -> Floats:
        """(n_edges,) the share of J that accrues in steps in which each edge is cut.

        Weighting by J keeps late steps, in which little is at stake, from counting. If the whole
        budget is always spent, the shares add up to the budget.
        """
        return shares_of(*self._accrued("attacker"))

    @property
    def boost_share(self) -> Floats:
        """(n_edges,) the share of J that accrues in steps in which each edge is boosted."""
        return shares_of(*self._accrued("defender"))

    @property
    def episodes(self) -> int:
        """The number of episodes of each contest."""
        return len(self._costs("value"))

    @cached_property
    def network(self) -> Network:
        """The game's network."""
        return network_from_record(self.record) if self.game is None else self.game.network

    def ranking(self, role: Role = "attacker") -> list[RankedEdge]:
        """Rank all the edges by their share of the cuts or boosts of `role`, largest first."""
        accrued = self._accrued(one_of("role", role, ROLES))
        shares, intervals = shares_of(*accrued), share_intervals(*accrued).tolist()
        return [
            RankedEdge(edge, self.network.edge_labels(edge), float(shares[edge]), *intervals[edge])
            for edge in np.argsort(-shares, kind="stable").tolist()
        ]

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a `path` that ends in `.json`, or one row per edge to `.csv`."""
        load_entry_point("evaluation.analysis.files:save_analysis")(self, path)

    def __repr__(self) -> str:
        return str(load_entry_point("evaluation.analysis.summary:as_text")(self))

    def _repr_html_(self) -> str:
        return str(load_entry_point("evaluation.analysis.summary:as_html")(self))

    def _costs(self, contest: Contest) -> Floats:
        return self.outcomes[contest].arrays["costs"]

    def _accrued(self, role: Role) -> tuple[Floats, Floats]:
        arrays = self.outcomes["value"].arrays
        return arrays[_MOVES[role]], arrays["played"]
