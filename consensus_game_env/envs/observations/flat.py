"""The flat observation is one float32 vector, with the same layout for both roles."""

import math
from functools import lru_cache

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from consensus_game_env.dynamics.compiled import inline, kernel, threaded
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.game import Game
from consensus_game_env.game.rules import State, charge_of, observed
from consensus_game_env.game.types import ROLES, Array, Floats, Ints, Moves, Role
from consensus_game_env.scenarios.named import GameLike, as_game

Observations = NDArray[np.float32]

SCALARS = ("time_left", "size", "is_attacker", "my_turn", "leader_moved")
EDGE_BLOCKS = ("difference", "pending", "last_cuts", "last_boosts")
DECADES = 10.0
"""`size` is `log10(max |y|)` in units of this many decades."""

LARGEST = 1e38
"""This is about the largest number that single precision holds."""

_SMALLEST, SIZE_RANGE = 1e-300, (-30.0, 11.0)
_TIME_LEFT, _SIZE, _IS_ATTACKER, _MY_TURN, _LEADER_MOVED, _NODES = range(6)
_TURNS: dict[tuple[Role, ...], int] = {(): 0, ("attacker",): 1, ("defender",): 2, ROLES: 3}
"""The roles that are to move are coded as one bit each."""
_SINGLE = np.dtype(np.float32)


class ObservationLayout:
    """Names the blocks of a game's observations.

    With `y = x - mean(x0)`:

    | block          | length  | holds                                                    |
    | -------------- | ------- | -------------------------------------------------------- |
    | `time_left`    | 1       | the share of the horizon still to play                   |
    | `size`         | 1       | `log10(max |y|) / 10`, and -30 at consensus              |
    | `is_attacker`  | 1       | 1 for the attacker, 0 for the defender                   |
    | `my_turn`      | 1       | 1 if this role's next action counts                      |
    | `leader_moved` | 1       | 1 between the leader's move and the follower's           |
    | `direction`    | n_nodes | `y / max |y|`                                            |
    | `difference`   | n_edges | `|x_i - x_j|`, as a share of the largest                 |
    | `pending`      | n_edges | 1 on the leader's move, while the follower is to answer  |
    | `last_cuts`    | n_edges | 1 on the last step's cuts                                |
    | `last_boosts`  | n_edges | 1 on the last step's boosts                              |
    | `known_missing`| n_edges | with `missing` only: 1 on those that the role knows of   |
    | `charges`      | 2       | with a battery only: the attacker's and the defender's   |

    Under partial observability, its latest readings stand in for y. They are readings of x
    itself, as the mean is unknown. Unseen nodes hold 0, and so do edges with an unseen end. In
    `charges`, a side without a battery shows its budget, and one whose charge is hidden shows 0.
    Of hidden moves, only the edges that the role picked too are shown.

    Args:
        game: A `Game`, a scenario's name or a game file.

    Attributes:
        blocks: Each block's slice of the last axis.
        size: The length of an observation.

    Examples:
        >>> observation, _ = gym.make("ConsensusGame/Attacker-v0", game="paw").reset(seed=0)
        >>> cg.ObservationLayout("paw").unpack(observation)["direction"].shape
        (4,)
    """

    def __init__(self, game: GameLike) -> None:
        game = as_game(game)
        network, self._most_charges = game.network, _most_charges(game)
        lengths = dict.fromkeys(SCALARS, 1) | {"direction": network.n_nodes}
        lengths |= dict.fromkeys(EDGE_BLOCKS, network.n_edges) | _optional_blocks(game)
        self.blocks: dict[str, slice] = {}
        self.size = 0
        for name, length in lengths.items():
            self.blocks[name] = slice(self.size, self.size + length)
            self.size += length

    def unpack(self, observations: Observations) -> dict[str, Observations]:
        """Split `observations`, one or a batch, into views of their blocks. Tensors work too."""
        if observations.shape[-1] != self.size:
            raise ValueError(
                f"An observation of length {observations.shape[-1]} is of another game; "
                f"this game's have length {self.size}."
            )
        return {name: observations[..., block] for name, block in self.blocks.items()}

    def space(self) -> spaces.Box:
        """Return the space of one observation."""
        low, high = np.zeros(self.size, np.float32), np.ones(self.size, np.float32)
        low[self.blocks["direction"]] = -1
        low[_SIZE], high[_SIZE] = SIZE_RANGE
        if "charges" in self.blocks:
            high[self.blocks["charges"]] = self._most_charges
        return spaces.Box(low, high, dtype=np.float32)


def _optional_blocks(game: Game) -> dict[str, int]:
    blocks = {} if game.missing is None else {"known_missing": game.network.n_edges}
    return blocks | ({"charges": len(ROLES)} if game.meters else {})


def _most_charges(game: Game) -> list[float]:
    most = {role: each.most for role, each in game.meters.items()}
    return [min(LARGEST, max(1, most.get(role, game.budget_of(role)))) for role in ROLES]


def shown_charges(game: Game, state: State) -> list[Array]:
    """Return the block `charges`, as one number or array for each role."""
    xp = state.cost.__array_namespace__()
    return [
        xp.minimum(charge_of(game, state, role), LARGEST)
        if role in (state.charges or ())
        else game.budget_of(role) * (role not in game.meters)
        for role in ROLES
    ]


def observe(position: Position | View, role: Role, *, readings: bool = True) -> Observations:
    """Build (games, size) new observations. Without `readings`, they show all of the position."""
    game, y = position.game, position.deviation
    if not game.optional_rules:
        return _observed(position, y, game.network.edges, ROLES.index(role), 1)
    if game.hides_edges_or_moves:
        position = _as_known_to(position, role, is_everything=not readings)
    if not (readings and role in game.limited_roles):
        return _observed(position, y, game.network.edges, ROLES.index(role), 1)
    y = np.zeros(y.shape)
    y[:, game.seen_by(role)] = position.readings_of(role)
    return _observed(position, y, _seen_edges(game, role), ROLES.index(role), 1)


def observe_both(position: Position) -> Observations:
    """Build (2 · games, size) observations: the attacker's, and below them the defender's."""
    game = position.game
    if game.optional_rules and (game.limited_roles or game.hides_edges_or_moves):
        return np.concatenate([observe(position, role) for role in ROLES])
    return _observed(position, position.deviation, game.network.edges, 0, 2)


def observe_history(position: Position | View, role: Role) -> Observations:
    """Build histories: the observation now, followed by those of the role's own earlier turns."""
    now, turns = observe(position, role), position.past or ()
    earlier = [observe(turn, role)[rows] for turn, rows in turns if role in turn.movers]
    if len(earlier) < position.step:
        raise ValueError("An agent that observes the history must be asked at every step.")
    to_come = np.zeros((len(now), (position.game.steps - len(earlier)) * now.shape[1]), _SINGLE)
    return np.hstack([now, *earlier, to_come])


def _as_known_to(position: Position | View, role: Role, is_everything: bool) -> Position | View:
    """Reduce a position to the missing edges, moves and charges that `role` knows of."""
    if is_everything and isinstance(position, Position):
        return position
    seen = observed(position.game, position, role)
    return position._with(**seen, missing=seen["known"][role] if "known" in seen else None)


def _observed(
    position: Position | View, y: Floats, edges: Ints, side: int, sides: int
) -> Observations:
    (count, n), pending, cuts = y.shape, position.pending, position.last_cuts
    size = first_optional = _NODES + n + 4 * len(edges)
    if has_more := bool(position.game.optional_rules):
        size += len(edges) * (position.missing is not None)
        size += len(ROLES) * (position.charges is not None)
    out = np.empty((sides * count, size), _SINGLE)
    run = _observe if count == 1 else threaded(_observe, 0.4 * out.shape[1])
    run(
        0,
        count,
        y,
        edges,
        1 - position.step / position.game.steps,
        side,
        _TURNS[position.movers],
        pending is not None,
        cuts if pending is None else pending,
        cuts,
        position.last_boosts,
        out,
    )
    if not has_more:
        return out
    if position.missing is not None:
        out[:, first_optional : first_optional + len(edges)] = position.missing
    if position.charges is not None:
        for column, role in enumerate(ROLES, size - len(ROLES)):
            if (own := position.charges.get(role)) is None:
                out[:, column] = shown_charges(position.game, position)[column - size]
            else:
                meter = position.game.meters[role]
                _show_charges(own, meter.price, min(meter.reserve, LARGEST), column, out)
    return out


@lru_cache(maxsize=64)
def _seen_edges(game: Game, role: Role) -> Ints:
    """Return the edges, with each that has an unseen end made a loop, so that it shows no gap."""
    edges = game.network.edges
    seen = np.where(np.isin(edges, game.seen_by(role)).all(axis=1, keepdims=True), edges, 0)
    seen.setflags(write=False)
    return seen


@kernel
def _show_charges(
    charges: Ints, price: int, reserve: float, column: int, out: Observations
) -> None:
    for first in range(0, len(out), len(charges)):
        for game in range(len(charges)):
            out[np.uint64(first + game), np.uint64(column)] = charges[game] * (1 / price) + reserve


@inline
def largest_magnitude(values: Floats) -> float:
    """Return the largest magnitude, and never 0. It compares bits, since that loop vectorises."""
    bits = np.float64(_SMALLEST).view(np.int64)
    for i in range(len(values)):
        bits = max(bits, np.float64(abs(values[i])).view(np.int64))
    return float(np.int64(bits).view(np.float64))


@kernel
def _observe(
    first: int,
    last: int,
    y: Floats,
    edges: Ints,
    time_left: float,
    side: int,
    turns: int,
    leader_moved: bool,
    pending: Moves,
    last_cuts: Moves,
    last_boosts: Moves,
    out: Observations,
) -> None:
    """Fill in the observations game by game, so that each row is written once and in order.

    Whole arrays, as `JaxGame.observe` has them, would take several times as long as the step.
    """
    n, m = y.shape[1], len(edges)
    across, flags = np.empty(m), _NODES + n + m
    for game in range(first, last):
        values, row = y[game], out[game]
        for edge in range(m):
            one, other = np.uint64(edges[edge, 0]), np.uint64(edges[edge, 1])
            across[edge] = abs(values[one] - values[other])
        largest, widest = largest_magnitude(values), largest_magnitude(across)

        row[_TIME_LEFT], row[_SIZE] = time_left, math.log(largest) / (DECADES * math.log(10))
        row[_IS_ATTACKER], row[_MY_TURN] = side == 0, turns >> side & 1
        row[_LEADER_MOVED] = leader_moved
        for i in range(n):
            row[np.uint64(_NODES + i)] = values[i] * (1 / largest)
        for edge in range(m):
            row[np.uint64(_NODES + n + edge)] = across[edge] * (1 / widest)
        for i in range(3 * m):
            row[np.uint64(flags + i)] = 0
        for slot in range(pending.shape[1] if leader_moved else 0):
            if pending[game, slot] < m:
                row[flags + pending[game, slot]] = 1
        for slot in range(last_cuts.shape[1]):
            if last_cuts[game, slot] < m:
                row[flags + m + last_cuts[game, slot]] = 1
        for slot in range(last_boosts.shape[1]):
            if last_boosts[game, slot] < m:
                row[flags + 2 * m + last_boosts[game, slot]] = 1
        if len(out) > len(y):  # Under full observability the defender's differs in two flags only.
            other = out[len(y) + game]
            for i in range(len(row)):
                other[np.uint64(i)] = row[np.uint64(i)]
            other[_IS_ATTACKER], other[_MY_TURN] = 0, turns >> 1
