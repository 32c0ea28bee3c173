from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import consensus_game_env as cg
from consensus_game_env.learning.features import features_for
from tests import plain
from tests.support import DATA, IDS, ROLES, random_game


def policy_and_observation(game, role):
    """With random weights, the same for every game."""
    env = gym.make(IDS[role], game=game)
    policy = cg.GraphPolicy(env.observation_space, env.action_space, lambda _: 0.0, [game], role)
    torch.manual_seed(0)
    for parameter in policy.requires_grad_(False).parameters():
        parameter.normal_(0, 0.08)
    return policy, torch.as_tensor(env.reset()[0])


def chances(game, role, moves):
    policy, observation = policy_and_observation(game, role)
    return (
        policy.evaluate_actions(observation.repeat(len(moves), 1), torch.tensor(moves))[1]
        .exp()
        .numpy()
    )


@pytest.mark.parametrize("role", ROLES)
def test_log_probabilities_match_enumeration_and_sampling(role):
    game, moves, draws = random_game(0, 4, 5, budget=3), list(permutations(range(5), 3)), 20_000
    exact = chances(game, role, moves)
    assert exact.sum() == pytest.approx(1, abs=1e-5) and exact.max() > 2 * exact.min()
    policy, observation = policy_and_observation(game, role)
    actions, _, log_probs = policy(observation.repeat(draws, 1))
    drawn = [moves.index(tuple(move)) for move in actions.tolist()]  # So no edge came twice.
    assert log_probs.exp().numpy() == pytest.approx(exact[drawn], rel=1e-4)
    assert (
        abs(np.bincount(drawn, minlength=60) - draws * exact) < 4.5 * np.sqrt(draws * exact)
    ).all()


def test_each_pick_is_aware_of_those_before():
    after_0, after_1 = chances(
        random_game(0, budget=2), "attacker", [(0, 2), (0, 3), (1, 2), (1, 3)]
    ).reshape(2, 2)
    assert after_0[0] / after_0[1] != pytest.approx(after_1[0] / after_1[1], rel=0.01)


@pytest.mark.parametrize("role", ROLES)
def test_relabelling_the_network_permutes_the_choices(role):
    game, rng = random_game(1, 7, 10, budget=2), np.random.default_rng(0)
    labels, order = rng.permutation(7), rng.permutation(10)
    ends = rng.permuted(labels[game.network.edges[order]], axis=1)
    other = game.replace(
        network=cg.Network(ends, game.network.weights[order]), x0=game.x0[labels.argsort()]
    )
    moves = np.array(list(permutations(range(10), 2)))
    assert chances(other, role, moves) == pytest.approx(chances(game, role, order[moves]), rel=1e-3)


def test_the_cut_gain_feature_matches_a_dense_inverse():
    game = random_game(2, 6, 9, budget=2)
    observation = policy_and_observation(game, "attacker")[1][None].numpy()
    y, shift = game.x0 - game.x0.mean(), 0.5 / game.dwell * np.eye(6)

    def held(*cuts):
        return y @ np.linalg.solve(plain.laplacian(game, plain.weights(game, cuts, [])) + shift, y)

    expected = [1 - held(4) / held(4, edge) for edge in range(9)]
    found = features_for(game)(observation, "attacker", np.array([[4]]))[:, 0, 12]
    assert found == pytest.approx(expected, abs=1e-5)


def test_it_is_an_ordinary_stable_baselines_policy():
    model = PPO(
        cg.GraphPolicy,
        cg.make_sb3_env("house", 32),
        n_steps=5,
        batch_size=80,
        gamma=1,
        learning_rate=3e-3,
        n_epochs=2,
        policy_kwargs={"games": ["house"]},
        seed=0,
    )
    model.learn(6000)
    agent = cg.AgentPolicy(lambda observations: model.predict(observations, deterministic=True)[0])
    assert cg.evaluate("house", [agent]).scores[0].ratio > 0.95


def test_normalised_observations_are_refused_at_once():
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(cg.make_sb3_env("house", 4))
    with pytest.raises(ValueError, match="norm_obs=False"):
        PPO(cg.GraphPolicy, env, policy_kwargs={"games": ["house"]}).learn(1)


def test_it_takes_the_observed_role_and_loads_what_it_saved(tmp_path):
    game = random_game(0)
    explicit, observation = policy_and_observation(game, "defender")
    spaces = explicit.observation_space, explicit.action_space
    implicit = cg.GraphPolicy(*spaces, lambda _: 0.0, [game])
    implicit.load_state_dict(explicit.state_dict())
    implicit.save(tmp_path / "policy")
    expected = explicit(observation[None], deterministic=True)
    for policy in (implicit, cg.GraphPolicy.load(tmp_path / "policy")):
        torch.testing.assert_close(policy(observation[None], deterministic=True), expected)
    assert expected[1] < 0
    with pytest.raises(ValueError, match="the observations are the defender's"):
        cg.GraphPolicy(*spaces, lambda _: 0.0, [game], "attacker")(observation[None])
    with pytest.raises(NotImplementedError, match="PPO or A2C"):
        explicit.get_distribution(observation[None])


def test_a_zip_from_the_first_release_loads_and_plays_alike():
    model = PPO.load(DATA / "formats" / "graph-policy-0.1.0.zip")
    (game,) = model.policy_kwargs["games"]
    agent = cg.AgentPolicy(lambda observations: model.predict(observations, deterministic=True)[0])
    assert game == cg.scenario("paw", discount=0.1)
    assert cg.evaluate(game, [agent], episodes=8).scores[0].cost == pytest.approx(2.384887866937493)
