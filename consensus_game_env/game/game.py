"""The game: a network, and the fields that say how it is played."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.game import limits
from consensus_game_env.game.checks import one_of, real, show, whole
from consensus_game_env.game.network import Network
from consensus_game_env.game.starts import Start, checked_values, draw_starts, stream
from consensus_game_env.game.types import ORDERS, OTHER, Floats, Order, Role
from consensus_game_env.game.weighting import Discounting, Quadrature

if TYPE_CHECKING:
    from os import PathLike


@dataclass(frozen=True, eq=False)
class Game:
    """Nodes average their values; an attacker cuts edges and a defender boosts them.

    For one step edge e weighs `(a_e + boost·v_e)(1 - u_e)`, where u marks the cuts and v the
    boosts, and `dx/dt = -L x`. The attacker gains, and the defender loses, the cost
    `J = ½ ∫ k(t) ‖x(t) - mean(x0)‖² dt`. A game is immutable, and checked when it is made.

    Attributes:
        network: The graph and its weights a.
        budget: The most edges cut per step (the paper's ℓ).
        boost: What a boost adds to a weight (b).
        horizon: The length of an episode (T), a whole number of steps.
        dwell: The length of a step (τ).
        discount: Sets `k(t) = exp(-discount·t)`.
        order: Who moves first in each step. A follower sees the leader's move.
        x0: Values in node order or by label, a function of a NumPy generator that returns
            such values, or None for standard normal ones drawn anew for each episode.
        defender_budget: The most edges boosted per step; `budget` unless given.
        weighting: Any positive function k(t), in place of a discount.
        name: For display only.
    """

    network: Network
    budget: int = 1
    boost: float = 1.0
    horizon: float = 4.0
    dwell: float = 0.2
    discount: float = 0.0
    order: Order = "attacker_first"
    x0: Start = None
    _: KW_ONLY
    defender_budget: int = None  # type: ignore[assignment]  # None until __post_init__
    weighting: Callable[[float], float] | None = None
    name: str = "custom"

    def __post_init__(self) -> None:
        if not isinstance(self.network, Network):
            raise ValueError(
                f"network is {show(self.network)}; make one with Network(edges) or read_network."
            )
        defender_budget = self.budget if self.defender_budget is None else self.defender_budget
        is_drawn = self.x0 is None or callable(self.x0)
        self.__setstate__(
            {
                "budget": self._checked_budget("budget", self.budget),
                "defender_budget": self._checked_budget("defender_budget", defender_budget),
                "boost": real("boost", self.boost),
                "horizon": real("horizon", self.horizon, positive=True),
                "dwell": real("dwell", self.dwell, positive=True),
                "discount": real("discount", self.discount),
                "order": one_of("order", self.order, ORDERS),
                "x0": self.x0 if is_drawn else checked_values(self.network, self.x0),  # type: ignore[arg-type]
                "name": str(self.name),
            }
        )
        self._check_times()
        self._check_computable()
        self._check_weighting()

    @cached_property
    def steps(self) -> int:
        return round(self.horizon / self.dwell)

    @cached_property
    def leader(self) -> Role | None:
        """Who moves first in a step; None when both move at once."""
        if self.order == "simultaneous":
            return None
        return "attacker" if self.order == "attacker_first" else "defender"

    @cached_property
    def follower(self) -> Role | None:
        return None if self.leader is None else OTHER[self.leader]

    def budget_of(self, role: Role) -> int:
        return self.budget if role == "attacker" else self.defender_budget

    def starts(self, count: int, seed: int = 0, x0: Start = None) -> Floats:
        """(count, n_nodes) starts: those of `evaluate`, of which `play` takes the first.

        No `env.reset(seed=...)` and no training run draws from the same stream.
        """
        count = whole("The number of episodes", count, 1)
        limits.check_batch(f"{count:,} starts", 8 * count * self.network.n_nodes)
        source = self.x0 if x0 is None else x0
        return draw_starts(self.network, source, stream(seed, "scoring"), count)

    def replace(self, **fields: Any) -> Game:
        """A copy with other fields. Equal budgets stay equal unless both are given."""
        for field in fields:
            one_of("field", field, FIELDS)
        if "budget" in fields and self.budget == self.defender_budget:
            fields.setdefault("defender_budget", None)
        return dataclasses.replace(self, **fields)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the game as a JSON file that `load_game` and `--game` read."""
        load_entry_point("formats.game_files:save_game")(self, path)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Game) and self._key == other._key)

    def __hash__(self) -> int:
        return hash((self.network, self.budget, self.boost, self.horizon, self.dwell))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["x0"], np.ndarray):
            state["x0"].setflags(write=False)
        self.__dict__.update(state)

    @property
    def _key(self) -> list[object]:
        values = (getattr(self, field) for field in FIELDS if field != "name")
        return [value.tobytes() if isinstance(value, np.ndarray) else value for value in values]

    @cached_property
    def rate_bound(self) -> float:
        """At least the largest eigenvalue of the Laplacian, whatever is cut or boosted."""
        (i, j), weights, n = self.network.edges.T, self.network.weights, self.network.n_nodes
        # The signless Laplacian Q bounds L, and max(Qx / x) bounds Q for every positive x.
        x = np.ones(n)
        for _ in range(8):
            flow = weights * (x[i] + x[j])
            product = np.bincount(i, flow, n) + np.bincount(j, flow, n)
            bound = (product / x).max()
            x = product / product.max() + 1e-6
        # ℓ unit edges have no eigenvalue above ℓ + 1, nor above twice the largest degree.
        boosted = min(self.defender_budget + 1, 2 * np.bincount(self.network.edges.ravel()).max())
        return float(bound + self.boost * boosted)

    @property
    def can_be_factorised(self) -> bool:
        """Whether the network is small and even enough for dense linear algebra to be accurate."""
        network = self.network
        spread = self.rate_bound / float(network.weights.min())
        is_small = network.n_nodes * network.n_edges <= limits.DENSE_ENTRIES
        return is_small and min(self.dwell * self.rate_bound, spread) <= limits.DENSE_STIFFNESS

    @cached_property
    def cost_weighting(self) -> Discounting | Quadrature:
        """The weighting k(t), in the form that a step needs."""
        if self.weighting is None:
            return Discounting(self.discount, self.dwell)
        return Quadrature(self.weighting, self.dwell, self.steps, self.rate_bound)

    def _checked_budget(self, field: str, value: object) -> int:
        budget = whole(field, value)
        if budget > self.network.n_edges:
            raise ValueError(
                f"{field} is {budget}, more than the network's edges; "
                f"give at most {self.network.n_edges}."
            )
        return budget

    def _check_times(self) -> None:
        for field in ("boost", "horizon", "dwell", "discount"):
            if (value := getattr(self, field)) > limits.MAGNITUDE:
                raise ValueError(f"{field} is {value:g}; give at most {limits.MAGNITUDE:g}.")
        ratio = self.horizon / self.dwell
        if ratio > limits.STEPS + 0.5:
            raise ValueError(
                f"horizon {self.horizon:g} is {ratio:.3g} steps of dwell {self.dwell:g}, past the "
                f"limit of {limits.STEPS:,}. Use a longer dwell or a shorter horizon."
            )
        if self.steps < 1 or abs(ratio - self.steps) > 1e-9 * ratio:
            counts = sorted({max(1, math.floor(ratio)), max(1, math.ceil(ratio))})
            horizons = " or ".join(f"{count * self.dwell:.12g}" for count in counts)
            raise ValueError(
                f"horizon {self.horizon:.12g} is no whole number of steps of dwell "
                f"{self.dwell:.12g}. Use horizon {horizons}, "
                f"or dwell {self.horizon / max(1, self.steps):.12g}."
            )

    def _check_computable(self) -> None:
        stiffness = self.dwell * self.rate_bound
        if stiffness > limits.SERIES_STIFFNESS and not self.can_be_factorised:
            raise ValueError(
                f"This game is too stiff to compute exactly: dwell {self.dwell:g} times the "
                f"fastest rate {self.rate_bound:.3g} is past {limits.SERIES_STIFFNESS:g}. Use a "
                f"dwell of at most {0.99 * limits.SERIES_STIFFNESS / self.rate_bound:.3g}, "
                "or smaller weights and boost."
            )

    def _check_weighting(self) -> None:
        if self.weighting is None:
            return
        if not callable(self.weighting):
            raise ValueError(f"weighting is {show(self.weighting)}; give a function of time.")
        if self.discount:
            raise ValueError(
                f"discount {self.discount:g} and weighting both set k(t); "
                "give one, or fold the discount into the weighting."
            )
        _ = self.cost_weighting  # Integrating it checks its values.


FIELDS = tuple(field.name for field in dataclasses.fields(Game))
