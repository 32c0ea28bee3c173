"""The paper's game: the leader commits to a whole schedule, and the follower then answers it.

Each known answer bounds what every schedule of the leader can earn. So the search takes the
schedule of best bound, finds its exact answer, and tightens all the bounds with that answer,
until no bound beats the best schedule found.
"""

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.position import Position
from consensus_game_env.game.allow_list import BATTERIES, check_rules
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Moves, Role
from consensus_game_env.solvers.size import (
    choices,
    count_choices,
    power,
    too_large,
)

_MOST_ENTRIES = 1.5e7


def solve_committed(game: Game, x0: Floats, leader: Role) -> tuple[float, dict[Role, Moves]]:
    """The value, and each role's (steps, budget) schedule."""
    check_rules(game, "The exact optimum", BATTERIES, "'planner'")
    schedules = power(max(count_choices(game, role) for role in ROLES), game.steps)
    if schedules * game.network.n_nodes > _MOST_ENTRIES:
        raise too_large(game)
    start, sign, follower = Position.start(game, x0[None]), SIGN[leader], OTHER[leader]
    bounds = np.full(count_choices(game, leader) ** game.steps, np.inf)
    best, plan = -np.inf, {}
    with progress_bar("Solving") as report:
        while bounds[index := int(bounds.argmax())] > best:
            lead = _schedule(game, leader, index)
            payoffs = sign * _costs_against(start, follower, lead)
            answer = _schedule(game, follower, int(payoffs.argmin()))
            if payoffs.min() > best:
                best, plan = payoffs.min(), {leader: lead, follower: answer}
            bounds = np.minimum(bounds, sign * _costs_against(start, leader, answer))
            bounds[index] = -np.inf
            report(float((bounds <= best).mean()))
    return float(sign * best), _as_played(start, plan)


def _as_played(position: Position, plan: dict[Role, Moves]) -> dict[Role, Moves]:
    """The schedules, less what a battery could not pay for."""
    line = []
    for cuts, boosts in zip(plan["attacker"], plan["defender"], strict=True):
        line.append(position := position.advance(cuts[None], boosts[None])[0])
    return {role: np.vstack([each.last_move_of(role) for each in line]) for role in ROLES}


def _schedule(game: Game, role: Role, index: int) -> Moves:
    """The schedule whose moves are the digits of `index`."""
    moves = choices(game, role)
    places = reversed(range(game.steps))
    return moves[[index // len(moves) ** place % len(moves) for place in places]]


def _costs_against(position: Position, role: Role, schedule: Moves) -> Floats:
    """J for every schedule of `role` against the other role's, sharing their common beginnings."""
    moves = choices(position.game, role)
    for fixed in schedule:
        own = np.tile(moves, (len(position), 1))
        cuts, boosts = in_order(role, own, np.tile(fixed, (len(own), 1)))
        position, _ = position.repeat(len(moves)).advance(cuts, boosts)
    return position.cost
