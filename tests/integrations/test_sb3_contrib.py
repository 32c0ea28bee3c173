import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import plain_loop

pytestmark = pytest.mark.integration


@pytest.fixture(scope="module")
def recurrent():
    from sb3_contrib import RecurrentPPO

    env = cg.make_sb3_env("house", 16)
    settings = {"n_steps": 10, "batch_size": 80, "learning_rate": 3e-3, "seed": 0}
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 16}, **settings)
    return model.learn(1600).policy


@pytest.mark.parametrize("workers", [1, 2])
def test_a_recurrent_model_scores_what_a_plain_loop_gives_it(recurrent, workers):
    def act(observations, state):
        return recurrent.predict(observations, state, deterministic=True)

    game = cg.scenario("house")
    lineup = {
        "remembers": cg.AgentPolicy(act, memory=True),
        "forgets": cg.AgentPolicy(lambda observations: act(observations, None)[0]),
    }
    costs = cg.evaluate(game, lineup, episodes=40, workers=workers).costs
    expected = [plain_loop(game, act, x0) for x0 in game.starts(40)]
    np.testing.assert_allclose(costs["remembers", "potential"], expected, rtol=1e-12)
    assert not np.allclose(costs["forgets", "potential"], expected)


def test_a_recurrent_model_that_samples_has_one_score(recurrent):
    agent = cg.AgentPolicy(recurrent.predict, memory=True)
    first, second = (cg.evaluate("house", [agent], episodes=40, workers=n) for n in (1, 2))
    assert first.scores == second.scores


def test_maskable_ppo_learns_without_masks():
    from sb3_contrib import MaskablePPO

    env = cg.make_sb3_env("paw", 64, action_mode="subsets", hold=5)
    model = MaskablePPO("MlpPolicy", env, n_steps=8, learning_rate=3e-3, n_epochs=4, seed=0)
    model.learn(5000, use_masking=False)
    agent = cg.AgentPolicy(lambda o: model.predict(o, deterministic=True)[0], "subsets", hold=5)
    learned, paper = cg.evaluate("paw", [agent, "potential"], regret=False).scores
    assert learned.cost > paper.cost


def test_maskable_ppo_only_asks_for_what_the_battery_pays_for():
    from sb3_contrib import MaskablePPO

    game = cg.scenario("house", budget=2, attacker_battery=(1, 0.5))
    model = MaskablePPO("MlpPolicy", cg.make_sb3_env(game, 8, action_mode="subsets"), n_steps=40)
    rollout = model.learn(1).rollout_buffer
    charges = cg.ObservationLayout(game).unpack(rollout.observations)["charges"][..., 0].ravel()
    sizes = np.searchsorted([1, 7], rollout.actions.ravel(), side="right")
    assert (sizes <= charges).all() and set(sizes) == {0, 1, 2}
