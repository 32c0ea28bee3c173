"""Find a pairing's expected J: exactly if it has few plays, and otherwise by sampling.

Sampling uses a control variate. At each turn, that is `cost + value` of the moves that were drawn,
less its expectation, and it is subtracted from J. Its mean is 0 whatever the value function is, so
the estimate stays unbiased, as in AIVAT (Burch et al., 2018). A good value function removes most of
the variance.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.evaluation.best_responses.expected_costs import expected_costs
from consensus_game_env.evaluation.best_responses.opponent_types import OpponentTypes, once_settled
from consensus_game_env.evaluation.play import Pairing, first_turn
from consensus_game_env.evaluation.results.statistics import stratified_margin
from consensus_game_env.evaluation.user_code.copies import redrawn_moves
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import draw_initial_states, stream
from consensus_game_env.game.types import ROLES, Floats, MixedMoves, Moves, Role
from consensus_game_env.policies.builtin.lookahead import Searcher
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import certain
from consensus_game_env.policies.seeding import Generators
from consensus_game_env.solvers.approximate.action_values import action_values, thinned
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.mean_weights import cost_to_go
from consensus_game_env.solvers.approximate.step_game import Value
from consensus_game_env.solvers.exact.sequence_form import averaged
from consensus_game_env.solvers.size import count_choices, power

_GAMES_AT_ONCE, _LEAST_SAMPLES, _FEW_BRANCHES = 32, 32, 1000
_LEAST_IF_EDGES_ARE_MISSING = 128
"""Missing edges need more samples, as no control variate removes the variance of their draw."""
_RESAMPLES, _MOST_PAIRS, _MOST_PAIRS_IF_SLOW = 32, 1024, 200
_PILOT_GAMES, _PILOT_PART = 4, 2**29
_COSTLIEST_SHARE, _EXTRA_PLAYS = 0.2, 4


@dataclass(frozen=True)
class Estimator:
    """Estimates the expected cost of one pairing in one game.

    Where neither side reads a node, the cost is also an expectation over the initial state. A
    responder cannot fit its play to a state that it does not see, so one state would mislead.

    Attributes:
        has_known_probabilities: Whether tests have shown that users' code depends on the position
            alone, so that its action probabilities can be trusted.
        value: The value function of the control variate.
        plays: How often each initial state is played, at least, unless the figure is exact.
        extra_plays: How many more plays go to the fifth of the initial states whose values are
            largest. Those hold most of the variance.
        calibrates: Whether fitted values are first scaled to the pairing, and get extra plays.
        scale: The factor on `value` that such a calibration has found.
    """

    game: Game
    seed: int
    has_known_probabilities: bool
    value: Value
    plays: int = 2
    extra_plays: int = 0
    calibrates: bool = False
    scale: float = 1.0

    def mean_costs(
        self,
        pairing: Pairing,
        initial_states: Floats,
        most_plays: float = 1,
        report: Callable[[float], None] = lambda share: None,
    ) -> tuple[Floats, float | None]:
        """Return the (games,) expected J, and its mean's 95% margin, or None if it is exact."""
        exact = (
            self._exact(pairing, initial_states, most_plays, report)
            if self.has_known_probabilities
            else None
        )
        if exact is not None:
            return exact, None
        return self._calibrated(pairing)._sampled(pairing, initial_states, report)

    def _sampled(
        self, pairing: Pairing, initial_states: Floats, report: Callable[[float], None]
    ) -> tuple[Floats, float]:
        # Each initial state is played several times, since only the draws of play are sampled.
        count = len(initial_states)
        least = _LEAST_SAMPLES if self.game.missing is None else _LEAST_IF_EDGES_ARE_MISSING
        times = max(self.plays, math.ceil(least / count))
        size = _GAMES_AT_ONCE * (3 if self.extra_plays else 1)  # Fitted values need little memory.
        is_played = np.ones((times + self.extra_plays, count), bool)
        if self.extra_plays:
            ranks = (-self.value(Position.start(self.game, initial_states))).argsort().argsort()
            is_played[times:] = ranks < _COSTLIEST_SHARE * count
        parts = enumerate(_parts(initial_states[is_played.nonzero()[1]], report, size))
        samples = np.full(is_played.shape, np.nan)
        samples[is_played] = np.concatenate([self.sample(pairing, part, k) for k, part in parts])
        # The control variate can take an estimate below 0, which no J is.
        return np.nanmean(samples, axis=0).clip(0), stratified_margin(samples)

    def _calibrated(self, pairing: Pairing) -> "Estimator":
        """Return a copy whose values are scaled to this pairing's J, by a few unscored plays.

        The values are those of an equilibrium, and a poor agent's J can be twice that, or half.
        """
        if self.value is cost_to_go or not self.calibrates:
            return self
        states = draw_initial_states(self.game, stream(self.seed, "validation", 4), _PILOT_GAMES)
        expected = self.value(Position.start(self.game, states)).sum()
        scale = self.sample(pairing, states, _PILOT_PART).sum() / expected if expected else 1.0
        return replace(self, scale=scale, extra_plays=_EXTRA_PLAYS)

    def sample(self, pairing: Pairing, initial_states: Floats, part: int) -> Floats:
        """Play once from each initial state, and return each J less its control variate."""
        position, players = first_turn(self.game, pairing, initial_states, self.seed, part)
        position = averaged(position)
        rng, variate = stream(self.seed, "control variate", part), np.zeros(len(position))
        with Generators(*pairing.values()).seeded(self.seed, part):
            while not position.done:
                mixes = {role: self._mix(players[role], position, rng) for role in position.movers}
                moves = {role: players[role].move(position) for role in position.movers}
                if known := {role: mix for role, mix in mixes.items() if mix is not None}:
                    variate += self._control_variate(position, moves, known, rng)
                position = position.play(moves)[0]
        return position.cost - variate

    def _exact(
        self,
        pairing: Pairing,
        initial_states: Floats,
        most_plays: float,
        report: Callable[[float], None],
    ) -> Floats | None:
        # Where all branches are few, they are cheaper than samples as well as exact.
        drawing = [role for role in ROLES if pairing[role].is_stochastic(self.game)]
        width = math.prod(count_choices(self.game, role) for role in drawing)
        sets = len(self.game.missing_sets)
        if (branches := sets * power(width, self.game.steps)) <= _FEW_BRANCHES:
            most_plays = max(most_plays, branches)
        if sets > most_plays:
            return None
        pair = {
            role: OpponentTypes(policy, role, Generators(policy))
            for role, policy in pairing.items()
        }
        keep_past, exact = any(each.reads_past for each in pairing.values()), []
        for part in _parts(initial_states, report):
            # The copies of an initial state take the missing sets in turn.
            start = Position.start(self.game, part.repeat(sets, axis=0), keep_past=keep_past)
            walk = partial(expected_costs, averaged(start), pair, most_plays / sets)
            if (found := once_settled(walk, *pair.values())) is None:
                return None
            exact.append(found.reshape(-1, sets).mean(axis=1))
        return np.concatenate(exact)

    def _mix(
        self, player: Player, position: Position, rng: np.random.Generator
    ) -> MixedMoves | None:
        """Return the next move's distribution, or samples of it, or None if it is certain."""
        policy = player.policy
        is_opaque = policy.runs_user_code and not policy.states_probabilities
        may_draw = (
            is_opaque and not self.has_known_probabilities and not isinstance(policy, Searcher)
        )
        if not (policy.is_stochastic(self.game) or may_draw):
            return None
        if not is_opaque and (odds := policy.odds(position.view(player.role, player.lot))):
            return odds
        # This value function is too rough to repay the time that resampling takes.
        if self.value is cost_to_go:
            return None
        draws = redrawn_moves(player, position, _RESAMPLES, rng)
        return None if draws is None else (draws, np.full(draws.shape[:2], 1 / _RESAMPLES))

    def _control_variate(
        self,
        position: Position,
        moves: dict[Role, Moves],
        mixes: dict[Role, MixedMoves],
        rng: np.random.Generator,
    ) -> Floats:
        # A follower has yet to answer, so its last move stands in for that.
        played: dict[Role, Moves] = {
            "attacker": position.last_cuts,
            "defender": position.last_boosts,
        }
        if position.game.leader is not None and position.pending is not None:
            played[position.game.leader] = position.pending
        drawn = {role: certain(move) for role, move in (played | moves).items()}
        pairs = _MOST_PAIRS_IF_SLOW if isinstance(self.value, GeneralValues) else _MOST_PAIRS
        most, count = round(pairs ** (1 / len(mixes))), len(position)
        thin = {role: thinned(mix, most, rng.random((count, 1))) for role, mix in mixes.items()}
        start = replace(position, cost=np.zeros(count), knowledge=None, past=None)

        def scaled(after: Position) -> Floats:
            return self.scale * self.value(after)

        def expected(pair: dict[Role, MixedMoves]) -> Floats:
            cuts, probabilities = pair["attacker"]
            values = action_values(scaled, start, "attacker", cuts, pair["defender"])
            return np.asarray((probabilities * values).sum(axis=1))

        return expected(drawn) - expected(drawn | thin)


def _parts(
    rows: Floats, report: Callable[[float], None], size: int = _GAMES_AT_ONCE
) -> Iterator[Floats]:
    for first in range(0, len(rows), size):
        report(first / len(rows))
        yield rows[first : first + size]
