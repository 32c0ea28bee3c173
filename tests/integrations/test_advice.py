"""An adapter's error that advises a call is followed here by that call, which must work."""

import re

import numpy as np
import pytest

import consensus_game_env as cg

pytestmark = pytest.mark.integration
jax = pytest.importorskip("jax")

DRAWN = cg.scenario("paw", x0=lambda rng: rng.random(4))
X0 = [3, -1, 0, -2]
ADVICE = {
    "opponent='random'": (
        lambda: cg.make_gymnax_env("diamond-hidden"),
        lambda: cg.make_gymnax_env("diamond-hidden", opponent="random"),
    ),
    "action_mode='subsets', and pad_actions=True": (
        lambda: cg.make_jaxmarl_env("paw").action_space("attacker").n,
        lambda: cg.make_jaxmarl_env("paw", "subsets", pad_actions=True).action_space("attacker").n,
    ),
    "give `start` the values": (
        lambda: cg.make_jax_game(DRAWN),
        lambda: cg.make_jax_game(DRAWN, x0=None).start(X0),
    ),
    "a row of game.missing_sets": (
        lambda: cg.make_jax_game("diamond-hidden").start(X0),
        lambda: cg.make_jax_game("diamond-hidden").start(X0, 0),
    ),
    "the NumPy environments": (
        lambda: cg.make_jax_game("abilene-noisy"),
        lambda: cg.consensus_game_v0.vector_env(2, "abilene-noisy").reset(),
    ),
    "reset(options={'x0': ...})": (
        lambda: cg.make_torchrl_env("paw", 2)._reset(set_state=True),
        lambda: cg.make_torchrl_env("paw", 2).reset(options={"x0": X0}),
    ),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_the_advised_call_works(advice):
    refused, advised = ADVICE[advice]
    with pytest.raises((ValueError, AttributeError), match=re.escape(advice)):
        refused()
    assert advised() is not None


def test_a_jax_policy_gets_masks_before_its_state():
    def apply(params, observations, masks, state):
        return masks.sum(axis=1) - 1, state + 1  # The last action that the battery pays for.

    game = cg.scenario("paw", attacker_battery=(1, 0.5))
    agent = cg.make_jax_policy(apply, {}, "subsets", masks=True, initial_state=np.zeros(1))
    assert cg.play(game, agent).cuts[:, -1].tolist() == [1, 0, 1, 0, 1]
