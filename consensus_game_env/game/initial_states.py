"""An initial state is the values x0 that the nodes hold when an episode begins."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from consensus_game_env.game import limits
from consensus_game_env.game.checks import show, show_some, whole
from consensus_game_env.game.network import Network
from consensus_game_env.game.types import Floats

Values: TypeAlias = ArrayLike | Mapping[Any, float]
InitialState: TypeAlias = Values | Callable[[np.random.Generator], Values] | None

_STREAMS: tuple[str, ...] = (
    "scoring",
    "validation",
    "training",
    "attacker",
    "defender",
    "readings",
    "user code",
)
_STREAMS += ("control variate", "signals")


def stream(seed: int, purpose: str, *path: int) -> np.random.Generator:
    """Make a generator that is independent of other purposes, and of any `env.reset(seed=...)`."""
    key = (2**31 + _STREAMS.index(purpose), *path)
    return np.random.default_rng(np.random.SeedSequence(whole("seed", seed), spawn_key=key))


class _HasInitialStates(Protocol):
    @property
    def network(self) -> Network: ...
    @property
    def x0(self) -> InitialState: ...


def draw_initial_states(
    game: _HasInitialStates, rng: np.random.Generator, count: int, x0: InitialState = None
) -> Floats:
    """Draw (count, n_nodes) initial states, by `x0` or else by the game's own.

    Several calls on one generator draw the same states as one larger call.
    """
    network, x0 = game.network, game.x0 if x0 is None else x0
    if x0 is None:
        return rng.standard_normal((count, network.n_nodes))
    if callable(x0):
        return np.array([checked_values(network, x0(rng)) for _ in range(count)])
    return np.tile(checked_values(network, x0), (count, 1))


def checked_values(network: Network, x0: Values) -> Floats:
    """Check values that are given in node order or by label, and return a new (n_nodes,) array."""
    if isinstance(x0, Mapping):
        x0 = _in_node_order(network, x0)
    try:
        if np.iscomplexobj(x0):
            raise TypeError
        values = np.array(x0, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"x0 is {show(x0)}; give one real number per node.") from None
    if values.shape != (network.n_nodes,):
        raise ValueError(
            f"x0 has shape {values.shape}; give {network.n_nodes} values, one per node."
        )
    bad = np.flatnonzero(~(np.abs(values) <= limits.MAGNITUDE))
    if len(bad):
        raise ValueError(
            f"x0 is {values[bad[0]]} at node {show(network.nodes[bad[0]])}; "
            f"give finite values within ±{limits.MAGNITUDE:g}."
        )
    return values


def _in_node_order(network: Network, values: Mapping[Any, float]) -> list[float]:
    known = set(network.nodes)
    missing = [node for node in network.nodes if node not in values]
    unknown = [node for node in values if node not in known]
    faults = [f"has no value for {show_some(missing)}"] if missing else []
    faults += [f"names unknown nodes {show_some(unknown)}"] if unknown else []
    if faults:
        raise ValueError(f"x0 {' and '.join(faults)}; give one value for each node of the network.")
    return [values[node] for node in network.nodes]
