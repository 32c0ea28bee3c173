"""The contests that an analysis plays, and the best policies that we have for each."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.game_value import (
    can_play_optimally,
    reference_policy,
)
from consensus_game_env.evaluation.best_responses.problem import Problem
from consensus_game_env.evaluation.best_responses.worst_case import worst_case
from consensus_game_env.evaluation.play import TOLERANCE, Pairing, pairing_for, turns
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Role
from consensus_game_env.policies.builtin.planner import Planner
from consensus_game_env.policies.builtin.stored_bounds import shipped_bounds
from consensus_game_env.policies.registry import PolicyLike, policy_for
from consensus_game_env.solvers.approximate.general.scope import is_tested
from consensus_game_env.solvers.exact.backward_induction import is_quick_to_solve, solver_for

Contest: TypeAlias = Literal[
    "untouched", "undefended", "unattacked", "value", "paper attacker", "paper defender"
]
CONTESTS: tuple[Contest, ...] = get_args(Contest)
Kind: TypeAlias = Literal["exact", "proved", "estimate"]
KINDS: tuple[Kind, ...] = get_args(Kind)
RESPONDERS: dict[Contest, tuple[Role, str]] = {
    "undefended": ("attacker", "idle"),
    "unattacked": ("defender", "idle"),
    "paper attacker": ("defender", "potential"),
    "paper defender": ("attacker", "potential"),
}
"""The contests in which one role does its best against a fixed policy."""
_KIND_OF_PLAY: dict[str, Kind] = {"optimal": "exact", "certified": "proved"}


class Outcomes(NamedTuple):
    """Holds the outcomes of one contest, from each of some initial states.

    Attributes:
        attacker: The names of the policies that attacked.
        defender: The names of those that defended.
        kind: "exact" if `arrays["costs"]` are those of optimal play. "proved" if they bound those:
            from one side where a role responds, and by `arrays["bounds"]` where both play.
        arrays: Each has a row for each initial state. There are always "costs". Where the contest
            was played out there are "played", which is J as it fell out; "times" to consensus; and
            "spreads", which is the last range of the values over the first. In the contest
            "value", "cuts" and "boosts" hold the cost that accrued while each edge was picked.
        fingerprint: The digest by which `resume` recognises stored work that still holds.
    """

    attacker: tuple[str, ...]
    defender: tuple[str, ...]
    kind: Kind
    arrays: dict[str, Floats]
    fingerprint: str | None = None

    @staticmethod
    def joined(parts: list["Outcomes"]) -> "Outcomes":
        attackers, defenders = (
            tuple(sorted({name for part in parts for name in getattr(part, role)}))
            for role in ROLES
        )
        arrays = {
            key: np.concatenate([part.arrays[key] for part in parts]) for key in parts[0].arrays
        }
        return Outcomes(attackers, defenders, max((p.kind for p in parts), key=KINDS.index), arrays)


def best_policy(game: Game, initial_states: Floats) -> str:
    """Name the policy that plays both roles in the contest "value"."""
    if can_play_optimally(game, len(initial_states)):  # It is better than any proved bounds.
        return "optimal"
    name = reference_policy(game, initial_states)
    if name is None or (name == "nash@general" and not is_tested(game)):
        return "planner" if game.leader else "mixed"
    return name


def play_contest(
    game: Game, contest: Contest, best: str, initial_states: Floats, seed: int, part: int
) -> Outcomes:
    """Play one contest. `best` is the `best_policy`, and each `part` has its own draws."""
    if contest == "value":
        return _both(game, best, initial_states, seed, part)
    if contest == "untouched":
        arrays = _played(game, pairing_for(game, "idle", "idle"), initial_states, seed, part)
        return Outcomes(("idle",), ("idle",), "exact", arrays)
    role, fixed = RESPONDERS[contest]
    responders: list[PolicyLike] = [Planner(opponent=fixed)]
    if fixed == "idle":
        # Without an opponent the order of play changes nothing, and a leader's game is quicker.
        budgets = [game.budget_of(each) * (each == role) for each in ROLES]
        game = game.replace(budget=budgets[0], defender_budget=budgets[1], order=f"{role}_first")
        if is_quick_to_solve(game.without_x0, len(initial_states) * game.steps):
            return _response(game, role, ["optimal"], fixed, initial_states, seed, "exact")
        responders += ["nash@general"] * is_tested(game)
    elif best == "optimal":
        return _exact_response(game, role, fixed, initial_states)
    elif game.leader and best != "planner":
        responders.append(best)
    return _response(game, role, responders, fixed, initial_states, seed, "proved")


def _both(game: Game, best: str, initial_states: Floats, seed: int, part: int) -> Outcomes:
    arrays = _played(game, pairing_for(game, best, best), initial_states, seed, part, by_edge=True)
    start = Position.start(game, initial_states)
    if best == "optimal":  # Where play is mixed, the J that fell out is only a sample of the value.
        arrays["costs"] = solver_for(game).values(start)
    if best == "certified":
        proofs = filter(None, (shipped_bounds(game, y) for y in start.deviation))
        arrays["bounds"] = np.array([(each.lower, each.upper) for each in proofs])
    return Outcomes((best,), (best,), _KIND_OF_PLAY.get(best, "estimate"), arrays)


def _response(
    game: Game,
    role: Role,
    responders: list[PolicyLike],
    fixed: str,
    initial_states: Floats,
    seed: int,
    kind: Kind,
) -> Outcomes:
    """From each initial state, keep the play of whichever responder does best there.

    None of them draws, and a role sees the initial state before it moves. So it can surely reach
    these costs, and they bound those of its best response.
    """
    opponent = policy_for(fixed, game, OTHER[role])
    policies = [policy_for(each, game, role) for each in responders]
    tries = [
        _played(game, {role: p, OTHER[role]: opponent}, initial_states, seed) for p in policies
    ]
    best = np.argmax([SIGN[role] * each["costs"] for each in tries], axis=0)
    rows = best, np.arange(len(best))
    arrays = {key: np.array([each[key] for each in tries])[rows] for key in tries[0]}
    names = {role: tuple(policies[k].name for k in np.unique(best)), OTHER[role]: (fixed,)}
    return Outcomes(names["attacker"], names["defender"], kind, arrays)


def _exact_response(game: Game, role: Role, fixed: str, initial_states: Floats) -> Outcomes:
    opponent = policy_for(fixed, game, OTHER[role])
    found = worst_case(Problem.against(opponent, game, OTHER[role], initial_states))
    names = {role: (found.responder or "best response",), OTHER[role]: (fixed,)}
    kind: Kind = "proved" if found.kind == "bound" else found.kind
    return Outcomes(names["attacker"], names["defender"], kind, {"costs": found.costs})


def _played(
    game: Game,
    pairing: Pairing,
    initial_states: Floats,
    seed: int,
    part: int = 0,
    by_edge: bool = False,
) -> dict[str, Floats]:
    count, m = len(initial_states), game.network.n_edges
    is_random = any(policy.is_stochastic(game) for policy in pairing.values())
    if count > 1 and not is_random and (initial_states == initial_states[0]).all():
        once = _played(game, pairing, initial_states[:1], seed, part, by_edge)
        return {key: each.repeat(count, axis=0) for key, each in once.items()}
    first_spreads, times = np.ptp(initial_states, axis=1), np.full(count, np.inf)
    accrued = {key: np.zeros((count, m)) for key in ("cuts", "boosts") if by_edge}
    for position, cost in turns(game, pairing, initial_states, seed, part):
        spreads = np.ptp(position.deviation, axis=1)
        has_arrived = np.isinf(times) & (spreads <= TOLERANCE * first_spreads)
        times[has_arrived] = position.step * game.dwell
        for key, each in accrued.items():
            each += cost[:, None] * to_mask(getattr(position, f"last_{key}"), m)
    spreads = np.divide(spreads, first_spreads, out=np.zeros(count), where=first_spreads > 0)
    costs = {"costs": position.cost, "played": position.cost}
    return costs | {"times": times, "spreads": spreads} | accrued
