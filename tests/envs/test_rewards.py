"""Every environment pays the reference rewards, in every order."""

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import (
    IDS,
    ORDERS,
    OTHER,
    ROLES,
    SIGN,
    action,
    assert_rewards,
    reference,
    reference_game,
)


@pytest.fixture(params=[(row, order) for row in reference("trajectories") for order in ORDERS])
def case(request):
    row, order = request.param
    game, moves = (
        reference_game(row, order=order),
        {"attacker": row["cuts"], "defender": row["boosts"]},
    )
    actions = {role: [action(game, role, move) for move in moves[role]] for role in ROLES}
    return game, moves, actions, row["rewards"]


def test_aec(case):
    game, _, actions, expected = case
    env, turns, paid = consensus_game_v0.env(game), [], []
    env.reset()
    totals, queues = dict.fromkeys(ROLES, 0.0), {role: iter(actions[role]) for role in ROLES}
    for agent in env.agent_iter():
        _, reward, terminated, truncated, _ = env.last()
        totals[agent] += reward
        assert not truncated and terminated == (len(turns) == 2 * game.steps)
        env.step(None if terminated else next(queues[agent]))
        if not terminated:
            turns.append(agent)
            paid.append(env.rewards["attacker"])
            assert sum(env.rewards.values()) == 0
    assert turns[:2] == list(ROLES[:: -1 if game.order == "defender_first" else 1])
    assert_rewards(paid[1::2], expected)
    assert not any(paid[::2])
    assert totals["attacker"] == -totals["defender"] == pytest.approx(sum(paid), rel=1e-14)


def test_parallel(case):
    game, _, actions, expected = case
    env, paid = consensus_game_v0.parallel_env(game), []
    observations, _ = env.reset()
    queues = {role: iter(actions[role]) for role in ROLES}
    while env.agents:
        movers = [role for role in ROLES if env.layout.unpack(observations[role])["my_turn"]]
        chosen = dict.fromkeys(ROLES, "ignored") | {role: next(queues[role]) for role in movers}
        observations, rewards, terminations, truncations, _ = env.step(chosen)
        paid.append(rewards["attacker"])
        assert sum(rewards.values()) == 0 and not any(truncations.values())
        assert terminations == dict.fromkeys(ROLES, not env.agents)
    assert_rewards(paid[1::2] if game.leader else paid, expected)


@pytest.mark.parametrize("role", ROLES)
def test_single_vector_and_stable_baselines(case, role):
    game, moves, actions, expected = case
    options = {"game": game, "opponent": moves[OTHER[role]]}
    single, vector = gym.make(IDS[role], **options), gym.make_vec(IDS[role], 6, **options)
    adapted, paid = cg.make_sb3_env(num_envs=6, role=role, **options), []
    for env in (single, vector, adapted):
        env.reset()
    for step, each in enumerate(actions[role], 1):
        _, reward, terminated, truncated, _ = single.step(each)
        batch = np.tile(each, (6, 1))
        paid.append([reward, *vector.step(batch)[1], *adapted.step(batch)[1]])
        assert (terminated, truncated) == (step == game.steps, False)
    for rewards in np.transpose(paid):
        assert_rewards(SIGN[role] * rewards, expected)
