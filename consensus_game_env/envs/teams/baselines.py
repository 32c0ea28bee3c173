"""Baselines that keep to a team's zones: one edge from each, in every step."""

from functools import partial
from typing import Literal

import numpy as np
from scipy import optimize

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.envs.teams.policy import joint_odds
from consensus_game_env.envs.teams.team import Team, team_for
from consensus_game_env.envs.teams.zones import ZonesLike
from consensus_game_env.game.allow_list import Rules
from consensus_game_env.game.checks import one_of
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import to_mask
from consensus_game_env.game.rules import IMPLEMENTED
from consensus_game_env.game.types import Floats, MixedMoves, Moves, Role
from consensus_game_env.policies.builtin.lookahead import Lookahead, Searcher, in_parts
from consensus_game_env.policies.builtin.planner import Planner
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.registry import PolicyLike, as_policy
from consensus_game_env.solvers.approximate.small_cuts import small_cuts

_MOST_MOVES, _SPLITTING_CUTS = 1000, 16


def baseline(
    name: Literal["random", "potential", "central"],
    zones: ZonesLike = None,
    opponent: PolicyLike = "potential",
) -> BasePolicy:
    """Make a baseline for a team with these zones, as a policy for either role.

    Args:
        name: With "random", each member picks one of its own edges, uniformly. With "potential",
            each plays the paper's rule on its own zone. A team can play both of those. "central"
            is one planner that sees the whole network and picks one edge from each zone, so with
            zones a team may be unable to match it.
        zones: As in `parallel_env`. Without zones, "potential" is the paper's strategy, in which
            each member takes the edge of its own rank, and "central" is the policy `planner`.
        opponent: The policy that "central" assumes for the other side.

    Returns:
        The policy.

    Raises:
        ValueError: If the name is unknown, or later if the zones do not fit the game.

    Examples:
        >>> names = "random", "potential", "central"
        >>> teams = [cg.consensus_team_v0.baseline(name, "split") for name in names]
        >>> random, potential, central = cg.evaluate("abilene", teams, episodes=8).scores
        >>> random.cost < potential.cost < central.cost
        True
    """
    if one_of("baseline", name, ("random", "potential", "central")) == "random":
        return RandomMembers(zones)
    if zones is None:
        return as_policy("potential") if name == "potential" else Planner(opponent=opponent)
    return ZonePotential(zones) if name == "potential" else Central(zones, as_policy(opponent))


class _InZones(BasePolicy):
    handled_rules: Rules = ("recovery",)

    def __init__(self, zones: ZonesLike) -> None:
        self._zones = zones

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        team_for(game, role, self._zones)


class RandomMembers(_InZones):
    name, handled_rules, reads_slots = "random members", IMPLEMENTED, False

    def is_stochastic(self, game: Game) -> bool:
        return True

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        team = team_for(view.game, view.role, self._zones)
        sizes = team.masks[:, :-1].sum(axis=1)
        return team.decode(rng.integers(sizes, size=(len(view), len(sizes))), len(view))

    def odds(self, view: View) -> MixedMoves | None:
        team = team_for(view.game, view.role, self._zones)
        is_edge = team.edges < view.game.network.n_edges
        uniform = is_edge / is_edge.sum(axis=1, keepdims=True)
        return joint_odds(team, np.broadcast_to(uniform, (len(view), *uniform.shape)))


class ZonePotential(_InZones):
    name = "potential in zones"

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        return by_the_rule(team_for(view.game, view.role, self._zones), view)


def by_the_rule(team: Team, turn: Position | View) -> Moves:
    """Pick each member's edge of largest `weight · gap²` to cut, or of largest `gap²` to boost."""
    game, m, (i, j) = team.game, team.game.network.n_edges, team.game.network.edges.T
    scores = (turn.deviation[:, i] - turn.deviation[:, j]) ** 2
    is_led = np.zeros(m, bool) if turn.pending is None else to_mask(turn.pending, m)
    if team.role == "attacker":
        scores = scores * (game.network.weights + game.boost * is_led)
    else:
        scores = np.where(is_led, -2, scores)  # Passing is better than boosting a cut edge.
    scores = np.pad(scores, ((0, 0), (0, 1)), constant_values=-1)
    return np.ascontiguousarray(team.moves(scores[:, team.edges].argmax(axis=2)))


class Central(Searcher):
    """Plays each candidate move out to the horizon, holding it or going on by the members' rule.

    Up to 1,000 moves it tries them all. Past that it starts from the best of its last move, the
    rule's and the cuts that split the network, and lets one member after another improve on it.
    """

    name, handled_rules = "central", ("recovery",)

    def __init__(self, zones: ZonesLike, opponent: BasePolicy) -> None:
        self._zones, self._opponent = zones, opponent

    def check(self, game: Game, role: Role) -> None:
        super().check(game, role)
        team_for(game, role, self._zones)

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        team, look = (
            team_for(view.game, view.role, self._zones),
            Lookahead(view.role, self._opponent),
        )
        return in_parts(view, _MOST_MOVES * view.game.network.n_nodes, partial(_plan, team, look))


def _plan(team: Team, look: Lookahead, start: Position) -> Moves:
    (members, choices), count = team.edges.shape, len(start)

    def best_of(moves: Moves) -> Moves:
        after = look.step(start.repeat(moves.shape[1]), moves.reshape(-1, members).copy())
        endings = look.hold, partial(by_the_rule, team)
        worth: Floats = np.maximum(*(look.payoff(after, each) for each in endings))
        return np.asarray(moves[np.arange(count), worth.reshape(count, -1).argmax(axis=1)])

    if choices**members <= _MOST_MOVES:
        every = np.unique(
            team.moves(np.indices([choices] * members).reshape(members, -1).T), axis=0
        )
        return best_of(np.broadcast_to(every, (count, *every.shape)))
    usual = by_the_rule(team, start)
    firsts = [usual, look.hold(start)]
    if team.role == "attacker":
        for cuts in small_cuts(team.game).best(start.deviation, _SPLITTING_CUTS).swapaxes(0, 1):
            firsts.append(
                np.array([_assigned(team, *each) for each in zip(cuts, usual, strict=True)])
            )
    best = best_of(np.stack(firsts, axis=1))
    for member, own in enumerate(team.edges):
        moves = best[:, None].repeat(1 + choices, axis=1)
        moves[:, 1:, member] = own
        best = best_of(moves)
    return best


def _assigned(team: Team, edges: Moves, usual: Moves) -> Moves:
    """Let members take as many of `edges` as they can, while the others play as `usual`."""
    edges = edges[edges < team.game.network.n_edges]
    can_take = (team.edges[..., None] == edges).any(axis=1)
    members, taken = optimize.linear_sum_assignment(can_take, maximize=True)
    move, is_possible = usual.copy(), can_take[members, taken]
    move[members[is_possible]] = edges[taken[is_possible]]
    return move
