"""Play episodes between two policies."""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from consensus_game_env._lazy import load_entry_point
from consensus_game_env._progress import progress_bar, report_part
from consensus_game_env.dynamics.compiled import kernel
from consensus_game_env.dynamics.knowledge import draw_errors
from consensus_game_env.dynamics.missing import draw_missing
from consensus_game_env.dynamics.position import Position
from consensus_game_env.formats.text import encodable, printable
from consensus_game_env.game import limits
from consensus_game_env.game.checks import real
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, stream
from consensus_game_env.game.moves import from_mask, to_mask
from consensus_game_env.game.rules import charge_of
from consensus_game_env.game.types import ROLES, Bools, Floats, Role
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.policies.seeding import Generators
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.paper.costate import sensitivities

Pairing = Mapping[Role, BasePolicy]
TOLERANCE = 0.01
"""Consensus is reached once the range of the values has fallen to this share of the initial one."""
_MOST_DRAWN_EDGES = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """One play of a game. A notebook shows it as a picture.

    Attributes:
        game: The game.
        attacker: The attacker's name.
        defender: The defender's name.
        cost: The cost J of the whole episode.
        rewards: (steps,) the attacker's reward in each step.
        states: (steps + 1, n_nodes) the values x.
        disagreement: (steps + 1,) `‖x - mean(x0)‖`. It stays accurate near consensus, where
            `states` has lost it to rounding.
        cuts: (steps, n_edges) flags on the edges that were cut.
        boosts: (steps, n_edges) flags on the edges that were boosted.
        charges: (steps + 1, 2) the attacker's and the defender's charge; infinite without a
            battery.
        missing: (n_edges,) flags on the edges that this episode lacked.
        known_missing: (steps + 1, 2, n_edges) flags on the missing edges that the attacker and the
            defender knew of.
    """

    game: Game
    attacker: str
    defender: str
    cost: float
    rewards: Floats
    states: Floats
    disagreement: Floats
    cuts: Bools
    boosts: Bools
    charges: Floats = None  # type: ignore[assignment]  # Older pickles have none.
    missing: Bools = None  # type: ignore[assignment]
    known_missing: Bools = None  # type: ignore[assignment]

    def time_to_consensus(self, tolerance: float = TOLERANCE) -> float:
        """Return the time at which the nodes first agree, or infinity if they never do.

        They agree at the end of a step if `max(x) - min(x)` is at most `tolerance` times its
        initial value.
        """
        spans = np.ptp(self.states, axis=1)
        is_reached = spans[1:] <= real("tolerance", tolerance) * spans[0]
        return float(self.game.dwell * (1 + is_reached.argmax())) if is_reached.any() else math.inf

    def __repr__(self) -> str:
        pairing = printable(f"{self.attacker} against {self.defender} on {self.game.name}")
        return encodable(f"<Episode of {pairing}: J = {self.cost:.6g} in {self.game.steps} steps>")

    def _repr_png_(self) -> bytes | None:
        if self.game.network.n_edges > _MOST_DRAWN_EDGES:
            return None
        return cast(bytes, load_entry_point("plots.episodes:picture")(self, "png"))

    def sensitivities(self) -> Floats:
        """Return, for each step and edge, how fast J falls as that weight rises in that step.

        The result has the shape (steps, n_edges). It is computed from the costate, with the moves
        held as they were played.
        """
        game = self.game
        cuts = from_mask(self.cuts[:, None], game.budget)
        boosts = from_mask(self.boosts[:, None], game.defender_budget)
        start = Position.start(game, self.states[:1])
        start = start if game.missing is None else replace(start, missing=self.missing[None])
        return sensitivities(start, cuts, boosts, fineness=8)[:, 0]


def play(
    game: GameLike,
    attacker: PolicyLike = "potential",
    defender: PolicyLike = "potential",
    x0: InitialState = None,
    seed: int = 0,
) -> Episode:
    """Play one episode.

    Args:
        game: A `Game`, a scenario's name or a game file.
        attacker: A policy's name, a `Policy`, a trained agent's folder or a schedule.
        defender: The defender, in any of the same forms.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        seed: Fixes the initial state and every draw.

    Returns:
        The cost, the moves and the values at each step.

    Raises:
        ValueError: If a policy is unknown, does not fit the game, or makes an illegal move.

    Examples:
        >>> game = cg.scenario("paw", x0=[3, -1, 0, -2], boost=0)
        >>> round(cg.play(game, attacker=[[3]] * game.steps).cost, 4)  # Hold edge 3 cut.
        11.3889
    """
    game = as_game(game)
    n, m = game.network.n_nodes, game.network.n_edges
    limits.check_batch("the record of an episode", (game.steps + 1) * (16 * n + 3 * m))
    policies = pairing_for(game, attacker, defender)
    start = game.starts(1, seed, x0)
    with Generators(*policies.values()).seeded(seed, 0), progress_bar("Playing", parts=1):
        positions, rewards = zip(*turns(game, policies, start, seed), strict=True)
    line = first_turn(game, policies, start, seed)[0], *positions
    none = np.zeros((game.steps + 1, len(ROLES), m), bool)
    known = [[each.known[role][0] for role in ROLES] for each in line if each.known]
    y = np.array([each.deviation[0] for each in line])
    return Episode(
        game=game,
        attacker=policies["attacker"].name,
        defender=policies["defender"].name,
        cost=float(positions[-1].cost[0]),
        rewards=np.concatenate(rewards),
        states=np.vstack([start, y[1:] + (start[0, 0] - y[0, 0])]),
        disagreement=np.linalg.norm(y, axis=1),
        cuts=to_mask(np.vstack([each.last_cuts for each in positions]), m),
        boosts=to_mask(np.vstack([each.last_boosts for each in positions]), m),
        charges=np.array([[charge_of(game, each, role)[0] for role in ROLES] for each in line]),
        missing=none[0, 0] if line[0].missing is None else line[0].missing[0],
        known_missing=np.array(known) if known else none,
    )


def pairing_for(game: Game, attacker: PolicyLike, defender: PolicyLike) -> Pairing:
    given = zip(ROLES, (attacker, defender), strict=True)
    return {role: policy_for(policy, game, role) for role, policy in given}


def first_turn(
    game: Game, policies: Pairing, initial_states: Floats, seed: int, part: int = 0
) -> tuple[Position, dict[Role, Player]]:
    """Build the first position and the two players. Each `part` has its own random draws."""
    players = {
        role: Player.for_batch(policies[role], role, stream(seed, role, part), len(initial_states))
        for role in ROLES
    }
    rng, count = stream(seed, "readings", part), len(initial_states)
    draws = draw_errors(game, rng, count), draw_missing(game, rng, count)
    keep_past = any(policy.reads_past for policy in policies.values())
    return Position.start(game, initial_states, *draws, keep_past=keep_past), players


def turns(
    game: Game, policies: Pairing, initial_states: Floats, seed: int, part: int = 0
) -> Iterator[tuple[Position, Floats]]:
    """Yield the position after each step, with that step's costs."""
    position, players = first_turn(game, policies, initial_states, seed, part)
    while not position.done:
        position, cost = position.finish_step(lambda role, turn: players[role].move(turn))
        report_part(position.step / game.steps)
        yield position, cost


def costs(
    game: Game, policies: Pairing, initial_states: Floats, seed: int, part: int = 0
) -> Floats:
    """Play once from each initial state, and return the (games,) costs J."""
    return outcomes(game, policies, initial_states, seed, part)[:, 0]


def outcomes(
    game: Game, policies: Pairing, initial_states: Floats, seed: int, part: int = 0
) -> Floats:
    """Play once from each initial state, and return (games, 2) J and the time to consensus."""
    had_torch, goal = "torch" in sys.modules, TOLERANCE * np.ptp(initial_states, axis=1)
    total, times = np.zeros(len(goal)), np.full(len(goal), math.inf)
    with Generators(*policies.values()).seeded(seed, part):
        for position, cost in turns(game, policies, initial_states, seed, part):
            total += cost
            _note_consensus(position.deviation, goal, position.step * game.dwell, times)
    if had_torch != ("torch" in sys.modules):
        # A policy that imports PyTorch only as it plays drew from it before it could be seeded.
        return outcomes(game, policies, initial_states, seed, part)
    return np.column_stack([total, times])


@kernel
def _note_consensus(y: Floats, goal: Floats, now: float, times: Floats) -> None:
    for game in range(len(y)):
        if y[game].max() - y[game].min() <= goal[game]:
            times[game] = min(times[game], now)
