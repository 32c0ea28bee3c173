"""Kuhn poker as the self-play programs meet a game, and its exploitability by brute force.

Both players hand in an action at each of three turns, and the one who is not to move is ignored.
Action 1 bets or calls. The first player's value is -1/18 (Kuhn, 1950).
"""

from itertools import permutations, product
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np

ROLES = ("attacker", "defender")


def observation(card, turn, first, second):
    bets = jnp.array([first * (turn > 0), second * (turn > 1)])
    return jnp.concatenate([jax.nn.one_hot(card, 3), jax.nn.one_hot(turn, 3), bets])


def payoff(wins, first, second, third):
    """The first player's, where `wins` is 1 if its card is the higher, and else -1."""
    if_checked = second * (third * 2 * wins - (1 - third)) + (1 - second) * wins
    return first * (second * 2 * wins + (1 - second)) + (1 - first) * if_checked


class Kuhn:
    def observation_space(self, role):
        return SimpleNamespace(shape=(8,))

    def reset(self, key):
        state = jax.random.permutation(key, 3)[:2], jnp.int32(0), jnp.zeros(3, jnp.int32)
        return self._observed(state), state

    def step_env(self, key, state, actions):
        cards, turn, bets = state
        bets = bets.at[turn].set(jnp.where(turn == 1, actions["defender"], actions["attacker"])[0])
        reward = (turn == 2) * payoff(jnp.sign(cards[0] - cards[1]), *bets).astype(jnp.float32)
        state = cards, turn + 1, bets
        return self._observed(state), state, {"attacker": reward}, {"__all__": turn == 2}, {}

    def _observed(self, state):
        cards, turn, bets = state
        return {role: observation(cards[k], turn, *bets[:2]) for k, role in enumerate(ROLES)}


DECISIONS = {"attacker": [(0, 0, 0), (2, 0, 1)], "defender": [(1, 0, 0), (1, 1, 0)]}
"""The (turn, first, second) at which each role decides."""


def observations_of(role):
    return np.array([observation(card, *at) for card in range(3) for at in DECISIONS[role]])


def value(first_player, second_player):
    """Each is (3 cards, 2 decisions) probabilities of a bet."""
    total = 0
    for own, other in permutations(range(3), 2):
        (first, third), seconds, wins = (
            first_player[own],
            second_player[other],
            np.sign(own - other),
        )
        total += first * payoff(wins, 1, seconds[1], 0) + (1 - first) * payoff(
            wins, 0, seconds[0], third
        )
    return total / 6


def exploitability(attackers, defenders):
    """Both sides summed. Each is a list of (weight, probabilities), to draw one from."""
    pure = np.reshape(list(product((0, 1), repeat=6)), (-1, 3, 2))
    high = max(sum(weight * value(each, own) for weight, own in defenders) for each in pure)
    return high - min(sum(weight * value(own, each) for weight, own in attackers) for each in pure)
