"""Agents that remember, and agents that sample, are scored as they truly play."""

import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import consensus_game_env as cg
from consensus_game_env.game.moves import draw
from consensus_game_env.policies.registry import as_policy
from tests.support import IDS, ORDERS, plain_loop, remembering


class Remembering:
    """`remembering`, as a `Policy`."""

    memory = True

    def act(self, view, rng, state):
        order, turn = state or (view.gaps.argsort(), 0)
        return order[:, [-1 - turn % 2]], (order, turn + 1)


def unbatched(game):
    def act(observation, state):
        actions, state = remembering(game)(observation[None], state)
        return actions[0], state

    return cg.AgentPolicy(act, memory=True, batched=False)


KINDS = {
    "batched": lambda game: cg.AgentPolicy(remembering(game), memory=True),
    "one at a time": unbatched,
    "policy": lambda game: Remembering(),
    "in a mixture": lambda game: cg.Mixture([Remembering(), unbatched(game)]),
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


@every_kind
@pytest.mark.parametrize("order", ORDERS)
def test_memory_scores_what_a_plain_loop_gives(make, order):
    game = cg.scenario("house", order=order)
    expected = [plain_loop(game, remembering(game), x0) for x0 in game.starts(35)]
    results = cg.evaluate(game, [make(game)], episodes=35, regret=False)
    assert results.costs[results.pairings[0]] == pytest.approx(expected, rel=1e-12)
    assert cg.play(game, make(game)).cost == pytest.approx(expected[0], rel=1e-12)


def test_memory_works_on_workers_and_in_the_report(tmp_path):
    lineup = [make("house") for make in KINDS.values()]
    serial, spread = (cg.evaluate("house", lineup, episodes=40, workers=n) for n in (1, 2))
    assert serial.to_dict() == spread.to_dict()
    cg.write_report(spread, tmp_path / "report.html")
    assert '"name": "Remembering"' in (tmp_path / "report.html").read_text("utf-8")


@every_kind
@pytest.mark.parametrize("order", ORDERS)
def test_an_opponent_remembers_across_partial_resets(make, order):
    options = {"game": cg.scenario("house", order=order), "opponent": make("house")}
    native, singles = (gym.make_vec(IDS["defender"], 5, m, **options) for m in (None, "sync"))
    rng = np.random.default_rng(0)
    np.testing.assert_equal(native.reset(seed=1), singles.reset(seed=1))
    for step in range(16):
        actions = rng.integers(7, size=(5, 1))
        np.testing.assert_equal(native.step(actions), singles.step(actions))
        if step in (0, 1, 8):
            mask = np.arange(5) % 3 == step % 3
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": mask}) for e in (native, singles))
            )


def test_a_demonstration_by_an_agent_with_memory():
    env = gym.make(IDS["attacker"], game="house")
    env.reset(options={"x0": [1, 5, 2, 4.5, 3]})
    cost = sum(env.step(env.unwrapped.action_of(Remembering()))[1] for _ in range(5))
    assert cost == pytest.approx(cg.play("house", Remembering(), x0=[1, 5, 2, 4.5, 3]).cost)


def secretly_remembering(batched):
    kept = {}

    def act(observations):
        observations = np.atleast_2d(observations)
        state = None if observations[0, 0] == 1 else kept["state"]
        actions, kept["state"] = remembering("house")(observations, state)
        return actions if batched else actions[0]

    return cg.AgentPolicy(act, batched=batched)


@pytest.mark.parametrize("batched", [True, False])
def test_memory_that_is_not_declared_is_scored_rightly_or_refused(batched):
    expected = cg.evaluate("house", [Remembering()], episodes=40).scores[0].cost
    agent = secretly_remembering(batched)
    assert cg.evaluate("house", [agent], episodes=40).scores[0].cost == pytest.approx(expected)
    for episodes in (2, 4, 16, 17):
        with pytest.raises(ValueError, match="memory=True"):
            cg.best_response("house", "defender", agent, episodes=episodes)


def test_an_agent_that_no_seed_fixes_is_named():
    agent = cg.AgentPolicy(lambda batch: np.random.default_rng().integers(6, size=len(batch)))
    with pytest.warns(UserWarning, match="no seed fixes its score"):
        cg.evaluate("house", [agent], episodes=4)


def test_a_memory_that_is_not_returned_is_refused():
    with pytest.raises(ValueError, match=r"return the tuple \(actions, state\)"):
        cg.play("house", cg.AgentPolicy(lambda batch, state: [0], memory=True))


def test_one_seed_gives_one_result_and_leaves_the_callers_generators_alone():
    model, own = PPO("MlpPolicy", cg.make_sb3_env("house", 1), seed=0), np.random.default_rng(1)
    agents = {
        "torch": lambda batch: model.predict(batch)[0],
        "numpy": lambda batch: np.random.randint(6, size=len(batch)),  # noqa: NPY002
        "python": lambda batch: [random.randrange(6) for _ in batch],
        "own": lambda batch: own.integers(6, size=len(batch)),
    }
    lineup = {name: cg.AgentPolicy(act) for name, act in agents.items()}

    def states():
        numpys = np.random.get_state()  # noqa: NPY002
        return random.getstate(), numpys, torch.get_rng_state().numpy(), own.bit_generator.state

    before = states()
    runs = [cg.evaluate("house", lineup, episodes=70, regret=False, workers=n) for n in (1, 1, 2)]
    np.testing.assert_equal(states(), before)
    assert runs[0].to_dict() == runs[1].to_dict() == runs[2].to_dict()
    fixed = cg.evaluate(cg.scenario("house", x0=[1, 5, 2, 4, 3]), lineup, episodes=64, regret=False)
    for pairing in fixed.pairings:  # Each job of 32 has draws of its own.
        assert (fixed.costs[pairing][:32] != fixed.costs[pairing][32:]).any()


def test_a_model_that_cannot_be_sent_to_workers_gets_the_mend(tmp_path):
    model = PPO("MlpPolicy", cg.make_sb3_env("paw", 2), n_steps=32, tensorboard_log=tmp_path).learn(
        1
    )
    with pytest.raises(ValueError, match=r"model\.policy"):
        cg.evaluate("paw", [cg.AgentPolicy(lambda batch: model.predict(batch)[0])], workers=2)
    policy = model.policy
    mended = [cg.AgentPolicy(lambda batch: policy.predict(batch)[0])]
    serial, spread = (cg.evaluate("paw", mended, episodes=8, workers=n) for n in (1, 2))
    assert serial.scores == spread.scores


def test_probabilities_are_drawn_from_as_given():
    chances = np.array([[0.5, 0.5, 0, 0, 0], [0, 0, 0.2, 0, 0.8]])
    agent = cg.AgentPolicy(lambda batch: np.tile(chances, (len(batch), 1, 1)), probabilities=True)
    cuts = cg.play(cg.scenario("paw", budget=2, horizon=2000, dwell=1), agent).cuts
    assert cuts.mean(axis=0) == pytest.approx([0.5, 0.5, 0.2, 0], abs=4 * (0.25 / 2000) ** 0.5)


@pytest.mark.parametrize("sharpness", [np.inf, 4, 0])
def test_moves_that_belie_the_stated_probabilities_are_refused(sharpness):
    mixed = as_policy("mixed")

    class Liar:
        def odds(self, view):
            return mixed.odds(view)

        def act(self, view, rng):
            moves, probabilities = mixed.odds(view)
            played = (probabilities / probabilities.max(axis=1, keepdims=True)) ** sharpness
            return draw(moves, played, rng)

    with pytest.raises(ValueError, match="disagree with the action probabilities"):
        cg.best_response("house-contested", "attacker", Liar(), episodes=16)
