"""These types and names are shared by every layer."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any
"""An array may be NumPy's or JAX's."""

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Moves = NDArray[np.int64]
"""Moves are (games, budget) edge indices, in which `n_edges` passes."""

MixedMoves = tuple[Moves, Floats]
"""A mixed strategy is (games, k, budget) moves, and their (games, k) probabilities."""

Role = Literal["attacker", "defender"]
Order = Literal["attacker_first", "defender_first", "simultaneous"]
Time = Literal["continuous", "discrete"]

TIMES: tuple[Time, ...] = get_args(Time)
ROLES: tuple[Role, ...] = get_args(Role)
ORDERS: tuple[Order, ...] = get_args(Order)

OTHER: dict[Role, Role] = {"attacker": "defender", "defender": "attacker"}
SIGN: dict[Role, float] = {"attacker": 1.0, "defender": -1.0}
"""This is each role's reward per unit of cost."""
