"""A clone is at the same position, and foresees nothing that is still to be drawn."""

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import IDS, ORDERS, ROLES, ROOT, python, remembering


def single(role="defender", **options):
    env = gym.make(IDS[role], **options).unwrapped
    env.reset(seed=0)
    return env


def played(env, steps=3):
    return [env.step([step % 6])[:3] for step in range(steps)]


@pytest.mark.parametrize("order", ORDERS)
def test_it_plays_on_as_the_original_and_leaves_that_alone(order):
    game = cg.scenario("house", order=order)
    opponent = cg.AgentPolicy(remembering(game), memory=True)
    env, untouched = (single(game=game, opponent=opponent) for _ in range(2))
    for each in (env, untouched):
        each.step([1]), each.action_space.seed(0)
    twin = env.clone(seed=1)
    expected = played(untouched)
    np.testing.assert_equal(played(twin), expected)
    twin.reset(), twin.action_space.sample()
    np.testing.assert_equal(played(env), expected)
    np.testing.assert_equal(*((e.reset(), e.action_space.sample()) for e in (env, untouched)))


@pytest.mark.parametrize("opponent", ["random", cg.Mixture([[[edge]] * 3 for edge in range(6)])])
def test_it_does_not_foresee_a_simultaneous_move(opponent):
    env, alike = single(game="house-contested", opponent=opponent), 0
    for seed in range(300):
        env.reset(seed=seed + 1000)
        alike += np.array_equal(env.clone(seed).step([6])[0], env.step([6])[0])
    assert alike == pytest.approx(300 / 6, abs=4 * (300 * 5 / 36) ** 0.5)


def test_it_keeps_a_leaders_move_and_a_seed_fixes_it():
    env = single(game="house", opponent="random")
    first, again = played(env.clone(1)), played(env.clone(1))
    np.testing.assert_equal(first, again)
    assert first[0][1] == env.clone(2).step([0])[1] == env.step([0])[1]
    np.testing.assert_equal(env.clone(5).reset()[0][:10], env.reset(seed=5)[0][:10])


def test_it_does_not_foresee_the_noise():
    game = cg.scenario("house", noise=0.5, order="simultaneous")
    env, both = single(game=game, opponent="idle"), cg.consensus_game_v0.parallel_env(game)
    both.reset(seed=0)
    for original, action in ((env, [0]), (both, dict.fromkeys(ROLES, [0]))):  # noqa: RUF024
        twins = original.clone(1), original.clone(1), original.clone(2), original
        readings, rewards = zip(*(map(str, twin.step(action)[:2]) for twin in twins), strict=True)
        assert len(set(rewards)) == 1 and readings[0] == readings[1] and len(set(readings)) == 3


@pytest.mark.parametrize("order", ORDERS)
def test_the_turn_based_clone_is_independent(order):
    env = cg.consensus_game_v0.env("house", order=order)
    env.reset(seed=0), env.step([0])
    totals = []
    for each in (env.unwrapped.clone(1), env):
        for _ in each.agent_iter():
            _, _, done, _, info = each.last()
            each.step(None if done else [1])
        totals.append(info["cost"])
    assert totals[0] == totals[1] > 0


def test_the_search_program_beats_the_papers_attacker():
    assert float(python(ROOT / "train" / "tree_search.py").stdout.split()[-1]) >= 1.3
