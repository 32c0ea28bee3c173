"""Test whether a user's policy really plays by the action probabilities that it states.

Exact best responses and control variates rely on those probabilities. The policy makes many draws
at a few views. We take their likelihood under probabilities near the stated ones (a Dirichlet
prior), and divide it by their likelihood under the stated ones. That ratio has mean 1 if the policy
is honest. So by Ville's inequality its product over the rounds passes 10⁷ less than once in 10⁷
times. Two simpler tests add less than that to an honest policy's risk of refusal.
"""

import math

import numpy as np
from scipy import special

from consensus_game_env.dynamics.position import Position
from consensus_game_env.envs.agent_policy import AgentPolicy
from consensus_game_env.evaluation.user_code.copies import redrawn_moves
from consensus_game_env.evaluation.user_code.probing import Behaviour
from consensus_game_env.game.checks import show
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import move_keys
from consensus_game_env.game.types import Floats, Ints, Moves, Role
from consensus_game_env.policies.builtin.baselines import Random
from consensus_game_env.policies.player import Player
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.policies.seeding import Generators

_GAMES, _MOST_STEPS = 16, 50
_FIRST_DRAWS, _LEAST_DRAWS, _DRAWS_IF_OURS = 8192, 64, 8
"""These are the draws at one view. Later steps get fewer, as they hold less of J."""
_PRIOR_STRENGTHS = np.array([2, 0.5, 0.1, 0.01, 1e-4])
"""The strengths are in units of the number of draws. A strong prior finds small differences."""
_LOG_RISK, _DOUBT, _MOST_ROUNDS = math.log(1e7), 0.25, 6
_NEVER, _MOST_STRAYS = 1e-9, 7
"""Sampling in single precision strays to a move of probability 0 about once in 10⁷ draws."""


def check_stated_probabilities(
    policy: BasePolicy, game: Game, role: Role, initial_states: Floats
) -> Behaviour:
    """Raise a ValueError if the moves belie the probabilities.

    Return "pure" if they can be trusted.
    """
    evidence = 0.0
    for attempt in range(_MOST_ROUNDS):  # A round that leaves doubt is followed by another.
        rows = (attempt * _GAMES + np.arange(_GAMES)) % len(initial_states)
        test = _tested(policy, game, role, initial_states[rows], attempt)
        evidence += test.evidence()
        if evidence > _LOG_RISK:
            raise ValueError(
                f"{_disagreement(policy)}. Have `act` sample from them, or remove `odds`."
            )
        if evidence < _DOUBT:
            break
    return "pure" if test.is_whole else "draws"


def _disagreement(policy: BasePolicy) -> str:
    return f"The moves of {show(policy.name)} disagree with the action probabilities that it states"


def _tested(policy: BasePolicy, game: Game, role: Role, x0: Floats, seed: int) -> "_Test":
    rng, test = np.random.default_rng(seed), _Test(policy)
    position = Position.start(game, x0, keep_past=policy.reads_past)
    player = Player.for_batch(policy, role, rng, _GAMES)

    def choose(mover: Role, turn: Position) -> Moves:
        if mover != role:
            return Random().act(turn.view(mover), rng)
        test.add(player, turn)
        return player.move(turn)

    with Generators(policy).seeded(seed):
        while position.step < min(game.steps, _MOST_STEPS):
            position, _ = position.finish_step(choose)
    return test


class _Test:
    """Collects the evidence that a policy's stated probabilities are false.

    Attributes:
        is_whole: False if a memory could not be copied, so that some views went untested.
    """

    def __init__(self, policy: BasePolicy) -> None:
        self._policy, self.is_whole = policy, True
        self._log_ratios: list[Floats] = []
        self._strays, self._log_p_of_repeats, self._has_varied = 0, 0.0, False

    def add(self, player: Player, turn: Position) -> None:
        if (odds := self._policy.odds(turn.view(player.role, player.lot))) is None:
            return
        count = max(_LEAST_DRAWS, _FIRST_DRAWS // (1 + turn.step) ** 2)
        if isinstance(self._policy, AgentPolicy):  # We draw, from probabilities that might vary.
            count = _DRAWS_IF_OURS
        elif (odds[1].max(axis=1) == 1).all():
            count = _LEAST_DRAWS
        few = min(count, _LEAST_DRAWS)
        drawn, once, again = (_draws(player, turn, each) for each in (count, few, few))
        if drawn is None or once is None or again is None:
            self.is_whole = False
            return
        self._has_varied |= not np.array_equal(once, again)
        log_ratios = []
        for row, keys in enumerate(move_keys(odds[0], turn.game.network.n_edges)):
            listed, inverse = np.unique(keys, return_inverse=True)
            p = np.bincount(inverse, odds[1][row])
            listed, p = listed[p > _NEVER], p[p > _NEVER]
            counts = _counts(listed, drawn[row])
            self._strays += count - counts.sum()
            self._log_p_of_repeats += float(_counts(listed, again[row]) @ np.log(p))
            log_ratios.append(_log_likelihood_ratios(counts, p / p.sum(), count))
        self._log_ratios.append(np.array(log_ratios))

    def evidence(self) -> float:
        """Return the logarithm of the likelihood ratio."""
        if not self._has_varied and self._log_p_of_repeats < -2 * _LOG_RISK:
            raise ValueError(
                f"{_disagreement(self._policy)}: it makes the same draws at each call, as a fixed "
                "seed or key does. Have `act` use the `rng` that it is given, or remove `odds`."
            )
        if self._strays > _MOST_STRAYS:
            return math.inf
        if not self._log_ratios:
            return 0.0
        # A policy may be false everywhere, at one step, or at one view.
        ratios = np.array(self._log_ratios)
        scopes = ratios.sum(axis=(0, 1)), ratios.sum(axis=1), ratios
        return _log_mean(np.array([_log_mean(each) for each in scopes]))


def _draws(player: Player, turn: Position, count: int) -> Ints | None:
    """Draw the keys of (games, count) moves, or return None if the memory cannot be copied."""
    moves = redrawn_moves(player, turn, count, player.rng)
    return None if moves is None else move_keys(moves, turn.game.network.n_edges)


def _counts(listed: Ints, drawn: Ints) -> Ints:
    """Count how often each of the sorted keys was drawn."""
    places = np.searchsorted(listed, drawn).clip(max=len(listed) - 1)
    return np.bincount(places[listed[places] == drawn], minlength=len(listed))


def _log_likelihood_ratios(counts: Ints, p: Floats, draws: int) -> Floats:
    """Return, for each prior, the log of the Dirichlet-multinomial likelihood ratio."""
    strengths, drawn = _PRIOR_STRENGTHS * draws, counts > 0
    priors = strengths[:, None] * p[drawn]
    by_move = special.gammaln(priors + counts[drawn]) - special.gammaln(priors)
    total = special.gammaln(strengths + counts.sum()) - special.gammaln(strengths)
    return np.asarray(by_move.sum(axis=1) - total - counts @ np.log(p))


def _log_mean(logs: Floats) -> float:
    return float(special.logsumexp(logs) - math.log(logs.size))
