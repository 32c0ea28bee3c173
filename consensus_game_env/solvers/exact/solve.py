"""The exact solution of a small game."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import ROLES, Bools, Floats, MixedMoves, Moves, Role
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.exact.backward_induction import solver_for
from consensus_game_env.solvers.exact.open_loop import solve_committed
from consensus_game_env.solvers.exact.sequence_form import applies, sequence_form, with_common_x0

Commitment = Literal["step", "schedule"]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A game's value from one initial state, and its main line, which is the moves of optimal play.

    Attributes:
        value: J under optimal play; in expectation where that play is mixed.
        x0: (n_nodes,) the initial state.
        cuts: (steps, n_edges) flags on the cuts of the main line. Where play is mixed, they are
            those of the likeliest move.
        boosts: (steps, n_edges) flags on the boosts of the main line.
        cut_chances: (steps, n_edges) each edge's probability of being cut, along that line.
        boost_chances: (steps, n_edges) each edge's probability of being boosted, along that line.
        gap: The width of the interval around `value` that holds the true value. It is 0 in a fully
            observed game. Otherwise it is at most 0.1% of the value, and 1e-8 of it where that is
            quick to reach.
        information_states: The attacker's and the defender's numbers of information states, in a
            game in which something is hidden.
    """

    value: float
    x0: Floats
    cuts: Bools
    boosts: Bools
    cut_chances: Floats
    boost_chances: Floats
    gap: float = 0.0
    information_states: tuple[int, int] | None = None

    def __repr__(self) -> str:
        margin = f" ± {self.gap / 2:.1g}" if self.gap > 0 else ""
        return f"<Solution: J = {self.value:.10g}{margin} in {len(self.cuts)} steps>"


def solve(
    game: GameLike, x0: InitialState = None, commitment: Commitment = "step", *, seed: int = 0
) -> Solution:
    """Solve a small game exactly.

    It solves three kinds of game. In the first, both sides know the state, the topology and the
    moves. In the second, neither side reads a node. In the third, edges or moves are hidden, but
    `x0` is fixed and the readings have no noise. In the last two, the value is an expectation over
    the sets of missing edges, and without an `x0` also over standard normal initial states. The
    main line is then that of the first missing set.

    Args:
        game: A `Game`, a scenario's name or a game file.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        commitment: With "step" the leader leads each step anew, as in the environments. With
            "schedule" it announces all its moves first, as in the paper.
        seed: Fixes the initial state.

    Returns:
        The game's value, and the moves of optimal play.

    Raises:
        GameTooLargeError: At once, if the game is too large. `certify` reaches further.
        ValueError: If the game is of none of those kinds.

    Examples:
        >>> round(cg.solve("triangle").value, 6)
        0.009706
    """
    game = as_game(game)
    start, m = game.starts(1, seed, x0)[0], game.network.n_edges
    if one_of("commitment", commitment, ("step", "schedule")) == "step":
        if applies(common := with_common_x0(game, x0)):
            return _solve_over_sequences(common, start)
        solver = solver_for(game)
        line = _main_line(Position.start(game, start[None]), start, solver.odds)
        if game.leader is not None:
            return line
        return replace(line, value=float(solver.values(Position.start(game, start[None]))[0]))
    if game.leader is None:
        raise ValueError(
            "commitment 'schedule' needs a leader, and the order is 'simultaneous'. "
            "Use order 'attacker_first' or 'defender_first', or commitment 'step'."
        )
    value, plan = solve_committed(game, start, game.leader)
    cuts, boosts = (to_mask(plan[role], m) for role in ROLES)
    return Solution(value, start, cuts, boosts, cuts.astype(float), boosts.astype(float))


def _solve_over_sequences(game: Game, x0: Floats) -> Solution:
    form = sequence_form(game)
    found, (attacker, defender) = form.equilibrium, form.states.values()

    def strategy(position: Position, role: Role) -> MixedMoves:
        states = form.states[role]
        return states.moves[None], found.strategies[role][states.find(position)]

    return replace(
        _main_line(Position.start(game, x0[None], keep_past=True), x0, strategy),
        value=found.value,
        gap=max(0.0, found.upper - found.lower),
        information_states=(len(attacker), len(defender)),
    )


def _main_line(
    position: Position, x0: Floats, strategy: Callable[[Position, Role], MixedMoves]
) -> Solution:
    """The likeliest moves, with their J as the value."""
    game = position.game
    line: dict[Role, list[Bools]] = {role: [] for role in ROLES}
    probabilities: dict[Role, list[Floats]] = {role: [] for role in ROLES}

    def likeliest(role: Role, position: Position) -> Moves:
        moves, odds = strategy(position, role)
        masks = to_mask(moves[0], game.network.n_edges)
        line[role].append(masks[odds[0].argmax()])
        probabilities[role].append(odds[0] @ masks)
        return moves[:, odds[0].argmax()].copy()

    end = position
    while not end.done:
        end, _ = end.finish_step(likeliest)
    cuts, boosts = (np.array(line[role]) for role in ROLES)
    return Solution(
        value=float(end.cost[0]),
        x0=x0,
        cuts=cuts,
        boosts=boosts,
        cut_chances=np.array(probabilities["attacker"]),
        boost_chances=np.array(probabilities["defender"]),
    )
