"""A fitted cost to go, `V_t(y) = yᵀ P_t y · exp(net_t(y / ‖y‖))`.

The true cost to go is homogeneous of degree 2 in y, so the network sees only unit states. `P_t`
is the cost to go under uniformly random moves. Any charges are inputs of the network too.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.ranking import top_edges
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game import limits
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import ROLES, Floats, Ints, Moves, Role
from consensus_game_env.solvers.approximate.value_network import Singles, ValueNetwork

_STATE_FEATURES, _BATTERY_FEATURES = 6, 4
_STATES_AT_ONCE, _MOST_PAIRS, _MOST_EXPONENT = 1024, 512, 30
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """One quadratic form and one network for each step.

    Attributes:
        edges: (n_edges, 2) those of the game.
        forms: (steps, n_nodes, n_nodes) the matrices P.
        networks: One for each step.
    """

    edges: Ints
    forms: Floats
    networks: tuple[ValueNetwork, ...]

    @staticmethod
    def of_random_play(game: Game, rng: np.random.Generator) -> "ValueFunction":
        """`P_t = E[Q + A P_t+1 A]`, over a sample of pairs of moves, and networks of width 0."""
        n = game.network.n_nodes
        limits.check_batch("a value function", 8 * (game.steps + 4) * n * n)
        pairs = int(np.clip(2**20 // (n * n), 1, _MOST_PAIRS))
        cuts, boosts = (random_moves(game, role, pairs, rng) for role in ROLES)
        forms = np.zeros((game.steps + 1, n, n))
        for step in reversed(range(game.steps)):
            a, q = step_matrices(game, cuts, boosts, step, np.eye(n) - 1 / n)
            forms[step] = (q + a @ forms[step + 1] @ a).mean(axis=0)
        networks = (ValueNetwork.zero(n, count_features(len(game.meters))),) * game.steps
        return ValueFunction(game.network.edges, forms[:-1], networks)

    def __call__(self, position: Position) -> Floats:
        """(games,) the estimated cost to go."""
        values = np.zeros(len(position))
        for first in range(0, 0 if position.done else len(position), _STATES_AT_ONCE):
            rows = slice(first, first + _STATES_AT_ONCE)
            quadratic, units, features = self._inputs(position, rows)
            exponents = self.networks[position.step](units, features)
            values[rows] = quadratic * np.exp(exponents.clip(-_MOST_EXPONENT, _MOST_EXPONENT))
        return values

    def digest(self) -> str:
        """Return a digest that identifies these values in stored results."""
        arrays = [self.forms, *(each for network in self.networks for each in network)]
        return hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in arrays)).hexdigest()[
            :12
        ]

    def fitted(
        self, position: Position, targets: Floats, network: ValueNetwork, rng: np.random.Generator
    ) -> "ValueFunction":
        """A copy whose network at this position's step is `network`, trained on the `targets`."""
        quadratic, units, features = self._inputs(position, slice(None))
        usable = np.flatnonzero((quadratic > _TINY) & (targets > _TINY))
        if len(usable):
            logs = (np.log(targets[usable]) - np.log(quadratic[usable])).astype(np.float32)
            network = network.fitted(units[:, usable], features[:, usable], logs, rng)
        networks = list(self.networks)
        networks[position.step] = network
        return replace(self, networks=tuple(networks))

    def _inputs(self, position: Position, rows: slice) -> tuple[Floats, Singles, Singles]:
        """`yᵀ P y`, the unit states, and features that say how few edges carry the disagreement.

        What cuts and boosts can do depends mostly on that, whichever edges those are. So the
        features spare the network from learning it for each edge anew.
        """
        step, y = position.step, position.deviation[rows]
        squares, (i, j) = np.einsum("gi,gi->g", y, y), self.edges.T
        units = np.array(y.T / np.sqrt(squares + _TINY), np.float32, order="C")
        scale = np.trace(self.forms[step]) / y.shape[1] + _TINY
        costate = (self.forms[step] / scale).astype(np.float32) @ units
        form = np.maximum(np.einsum("ig,ig->g", costate, units), np.float32(1e-6))
        slopes = units[i] - units[j]
        gaps, pulls = slopes * slopes, slopes * (costate[i] - costate[j])
        sizes = [form, gaps.sum(axis=0), gaps.max(axis=0), pulls.max(axis=0) / form]
        sizes += [np.einsum("eg,eg->g", pulls, pulls) / form**2, pulls.sum(axis=0) / form]
        features = np.log(np.maximum(sizes, np.float32(1e-4)))
        if position.charges is not None:
            features = np.vstack([features, *_of_batteries(position, rows)], dtype=np.float32)
        return scale * squares * form, units, features


def count_features(batteries: int) -> int:
    return _STATE_FEATURES + _BATTERY_FEATURES * batteries


def _of_batteries(position: Position, rows: slice) -> Iterator[Floats]:
    """Describe each battery: its useful charge now and by the end, and its share of an edge."""
    game, left = position.game, position.game.steps - position.step
    for role, charges in (position.charges or {}).items():
        meter, budget = game.meters[role], max(1, game.budget_of(role))
        usable = np.minimum(charges[rows] / meter.price, budget * left)
        in_all = usable + (left - 1) * meter.recharge / meter.price
        yield from (np.log1p(usable), np.minimum(np.floor(usable) / budget, 1), usable % 1)
        yield np.minimum(in_all / (budget * left), 1)


def random_moves(game: Game, role: Role, count: int, rng: np.random.Generator) -> Moves:
    """(count, budget) uniform sets of edges."""
    return top_edges(rng.random((count, game.network.n_edges)), game.budget_of(role))
