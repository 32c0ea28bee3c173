"""A `Game` is a network, together with the fields that say how it is played."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Hashable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.game import limits, rates
from consensus_game_env.game.battery import Battery, BatteryLike, Meter
from consensus_game_env.game.checks import one_of, whole
from consensus_game_env.game.field_checks import (
    check_filter_size,
    check_hidden_moves,
    check_stable_rounds,
    check_weighting,
    check_whole_steps,
    checked_fields,
    too_stiff,
)
from consensus_game_env.game.hidden import (
    FACTS,
    Fact,
    Missing,
    listed_sets,
)
from consensus_game_env.game.initial_states import (
    InitialState,
    draw_initial_states,
    stream,
)
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import (
    OTHER,
    ROLES,
    Floats,
    Ints,
    Moves,
    Order,
    Role,
    Time,
)
from consensus_game_env.game.weighting import Discounting, Quadrature, Sampling

if TYPE_CHECKING:
    from os import PathLike

_ALWAYS_HANDLED: tuple[str, ...] = (
    "network",
    "budget",
    "defender_budget",
    "boost",
    "horizon",
    "dwell",
    "order",
)
_ALWAYS_HANDLED += ("x0", "discount", "weighting", "time", "name")


@dataclass(frozen=True, eq=False)
class Game:
    """Nodes average their values; an attacker cuts edges and a defender boosts them.

    During a step, edge e has the weight `(a_e + boost·v_e)(1 - u_e)`. Here a_e is its own weight,
    u_e is 1 if it is cut, and v_e is 1 if it is boosted. The values x follow `dx/dt = -L x`, where
    L is the Laplacian of those weights. The attacker gains, and the defender loses, the cost `J = ½
    ∫ k(t) ‖x(t) - mean(x0)‖² dt`. A game is immutable, and is checked when it is made.

    Args:
        network: The graph and its weights a.
        budget: The most edges that the attacker may cut in one step (the paper's ℓ).
        boost: What a boost adds to an edge's weight (the paper's b).
        horizon: The length of an episode in time (the paper's T). It must be a whole number of
            steps.
        dwell: The length of a step in time (the paper's τ).
        discount: The rate at which later costs count less. It sets `k(t) = exp(-discount·t)`.
        order: Who moves first in each step: "attacker_first", "defender_first" or
            "simultaneous". A follower sees the leader's move.
        x0: The initial state. Give the values in node order or by label, or a function of a NumPy
            generator that returns such values. With None, each episode draws standard normal
            values.
        defender_budget: The most edges that the defender may boost in one step; by default
            `budget`.
        weighting: Any positive function k(t), in place of a discount.
        name: The game's name in tables and pictures.
        time: "continuous", or "discrete", in which a step is one round `x ← (I - dwell·L) x`.
        attacker_sees: The labels of the nodes whose values the attacker reads; None for all nodes.
        defender_sees: The labels of the nodes whose values the defender reads; None for all nodes.
        noise: The standard deviation of the Gaussian error on each reading.
        attacker_battery: The attacker's stock of energy: a `Battery`, its fields as a list, or just
            a charge. None sets no limit. If it cannot afford a whole move, the first edges are
            played.
        defender_battery: The defender's stock of energy, in any of the same forms.
        recovery: The share of its own weight that an edge keeps if it is both cut and boosted.
        missing: Sets of edge indices. Each episode draws one set, and those edges are absent
            throughout. A number k stands for all sets of k edges that leave the network connected.
        attacker_knows: What the attacker is told: "topology", "moves", both or neither. Without
            "topology", it learns only which of its own picks are missing. Without "moves", it
            learns only which of its own picks the defender picked too.
        defender_knows: What the defender is told, in the same form.

    Raises:
        ValueError: If a field is out of range. The message names the value and the fix.

    Examples:
        >>> ring = cg.Network([(0, 1), (1, 2), (2, 3), (3, 0)])
        >>> game = cg.Game(ring, budget=2, horizon=1.0, dwell=0.25)
        >>> game.steps, game.replace(order="defender_first").leader
        (4, 'defender')
    """

    network: Network
    budget: int = 1
    boost: float = 1.0
    horizon: float = 4.0
    dwell: float = 0.2
    discount: float = 0.0
    order: Order = "attacker_first"
    x0: InitialState = None
    _: KW_ONLY
    defender_budget: int = None  # type: ignore[assignment]  # None until __post_init__
    weighting: Callable[[float], float] | None = None
    name: str = "custom"
    time: Time = "continuous"
    attacker_sees: Collection[Hashable] | None = None
    defender_sees: Collection[Hashable] | None = None
    noise: float = 0.0
    attacker_battery: BatteryLike = None
    defender_battery: BatteryLike = None
    recovery: float = 0.0
    missing: Missing = None
    attacker_knows: Collection[Fact] = FACTS
    defender_knows: Collection[Fact] = FACTS

    def __post_init__(self) -> None:
        self.__setstate__(checked_fields(vars(self)))
        check_whole_steps(self.horizon, self.dwell)
        if self.time == "discrete" and self.dwell * self.rate_bound > 2:
            check_stable_rounds(self.network, self.boost, self.defender_budget, self.dwell)
        if self.dwell * self.rate_bound > limits.SERIES_STIFFNESS and not self.can_be_factorised:
            raise too_stiff(self.dwell, self.rate_bound)
        check_hidden_moves(self.order, self.attacker_knows, self.defender_knows)
        if self.missing is not None:
            _ = self.missing_sets  # Listing them checks their number.
        if self.limited_roles:
            check_filter_size(self.network)
        if self.weighting is not None:
            check_weighting(self.weighting, self.discount)
            _ = self.cost_weighting  # Integrating it checks its values.

    @cached_property
    def steps(self) -> int:
        """The number of steps in an episode."""
        return round(self.horizon / self.dwell)

    @cached_property
    def leader(self) -> Role | None:
        """The role that moves first in a step, or None if both move at once."""
        if self.order == "simultaneous":
            return None
        return "attacker" if self.order == "attacker_first" else "defender"

    @cached_property
    def follower(self) -> Role | None:
        """The role that sees the leader's move and answers it, or None if both move at once."""
        return None if self.leader is None else OTHER[self.leader]

    @cached_property
    def optional_rules(self) -> dict[str, Any]:
        """The fields by which this game departs from the paper's, each with its default value."""
        optional = (each for each in dataclasses.fields(self) if each.name not in _ALWAYS_HANDLED)
        return {f.name: f.default for f in optional if getattr(self, f.name) != f.default}

    def budget_of(self, role: Role) -> int:
        """Return the most edges that `role` may pick in a step."""
        return self.budget if role == "attacker" else self.defender_budget

    @cached_property
    def meters(self) -> dict[Role, Meter]:
        """The battery of each role that has one, in the whole units that states count."""
        batteries = zip(ROLES, (self.attacker_battery, self.defender_battery), strict=True)
        return {
            role: Meter.of(each, self.budget_of(role), self.steps)
            for role, each in batteries
            if isinstance(each, Battery)
        }

    def seen_by(self, role: Role) -> Ints:
        """Return the indices of the nodes that `role` reads."""
        return self._seen[role]

    @cached_property
    def limited_roles(self) -> tuple[Role, ...]:
        """The roles that do not know the state: they miss a node, or their readings are noisy."""
        sees = zip(ROLES, (self.attacker_sees, self.defender_sees), strict=True)
        return tuple(role for role, labels in sees if self.noise or labels is not None)

    @cached_property
    def reads_no_node(self) -> bool:
        """Whether neither role reads a node, so that the game is a finite one."""
        return self.attacker_sees == self.defender_sees == ()

    @cached_property
    def missing_sets(self) -> Moves:
        """The (sets, edges) array of `missing`, padded with `n_edges`; by default one empty set."""
        return listed_sets(self.network, self.missing or [()])

    def knows(self, role: Role, fact: Fact) -> bool:
        """Whether `role` is told this `fact`: the "topology", or the other role's "moves"."""
        return fact in (self.attacker_knows if role == "attacker" else self.defender_knows)

    @cached_property
    def hides_edges_or_moves(self) -> bool:
        """Whether edges may be missing, or a role is not told the other's moves."""
        return self.missing is not None or not all(self.knows(role, "moves") for role in ROLES)

    @cached_property
    def is_fully_observed(self) -> bool:
        """Whether both roles know the values, the network and each other's past moves."""
        return not (self.limited_roles or self.hides_edges_or_moves)

    @cached_property
    def without_x0(self) -> Game:
        """This game without its initial state, as it is told to a role that cannot see all."""
        return self if self.x0 is None else self.replace(x0=None)

    without_start = property(lambda self: self.without_x0, doc="Another name for `without_x0`.")

    def starts(self, count: int, seed: int = 0, x0: InitialState = None) -> Floats:
        """Draw the (count, n_nodes) initial states of `evaluate`. `play` takes the first of them.

        No `env.reset(seed=...)` and no training run draws from the same random stream, so an agent
        is never scored on a state that it was trained on.

        Args:
            count: The number of initial states.
            seed: Fixes the states. A larger count adds more states, and keeps the first ones.
            x0: Takes the place of the game's own `x0`.
        """
        count = whole("The number of episodes", count, 1)
        limits.check_batch(f"{count:,} initial states", 8 * count * self.network.n_nodes)
        return draw_initial_states(self, stream(seed, "scoring"), count, x0)

    def replace(self, **fields: Any) -> Game:
        """Return a copy with other `fields`. Equal budgets stay equal unless both are given."""
        for field in fields:
            one_of("field", field, FIELDS)
        if "budget" in fields and self.budget == self.defender_budget:
            fields.setdefault("defender_budget", None)
        return dataclasses.replace(self, **fields)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the game to `path`, as a JSON file that `load_game` and `--game` read."""
        load_entry_point("formats.game_files:save_game")(self, path)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Game) and self._key == other._key)

    def __hash__(self) -> int:
        return hash((self.network, self.budget, self.boost, self.horizon, self.dwell))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state["x0"], np.ndarray):
            state["x0"].setflags(write=False)
        self.__dict__.update(state)

    @cached_property
    def _key(self) -> list[object]:
        values = (value for name, value in self.__getstate__().items() if name != "name")
        return [value.tobytes() if isinstance(value, np.ndarray) else value for value in values]

    @cached_property
    def rate_bound(self) -> float:
        """An upper bound on the largest eigenvalue of the Laplacian, whatever is cut or boosted."""
        return rates.rate_bound(self.network, self.boost, self.defender_budget)

    @property
    def can_be_factorised(self) -> bool:
        """Whether the network is small and even enough for dense linear algebra to be accurate."""
        return rates.can_be_factorised(self.network, self.dwell, self.rate_bound)

    @cached_property
    def cost_weighting(self) -> Discounting | Quadrature | Sampling:
        """The weighting k(t), in the form that a step needs."""
        if self.time == "discrete":
            discount = self.discount
            weighting = self.weighting or (lambda t: math.exp(-discount * t))
            return Sampling(weighting, self.dwell, self.steps)
        if self.weighting is None:
            return Discounting(self.discount, self.dwell)
        return Quadrature(self.weighting, self.dwell, self.steps, self.rate_bound)

    @cached_property
    def frozen_costs(self) -> Floats:
        """The (steps + 1,) costs from each step on, per unit of `‖y‖²`, if no value ever moved.

        Disagreement never grows, so no play costs more.
        """
        each = [self.cost_weighting.mode_costs(step, np.zeros(1))[0] for step in range(self.steps)]
        return np.append(np.cumsum(each[::-1])[::-1], 0.0)

    @cached_property
    def _seen(self) -> dict[Role, Ints]:
        nodes, seen = self.network.nodes, {}
        for role, labels in zip(ROLES, (self.attacker_sees, self.defender_sees), strict=True):
            wanted = set(nodes if labels is None else labels)
            seen[role] = np.flatnonzero([node in wanted for node in nodes])
        return seen


FIELDS = tuple(field.name for field in dataclasses.fields(Game))
