import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from tests.support import IDS, MODES, edges_of


class Plays:
    def __init__(self, choose):
        self.choose = choose

    def act(self, view, rng):
        return self.choose(view)


def test_a_users_policy_may_return_indices_or_flags():
    indices = Plays(lambda view: view.gaps.argmax(axis=1)[:, None])
    flags = Plays(lambda view: view.gaps == view.gaps.max(axis=1, keepdims=True))
    results = cg.evaluate("house", [indices, flags], episodes=8, regret=False)
    assert [score.ratio for score in results.scores] == [1, 1]
    assert [score.attacker for score in results.scores] == ["Plays", "Plays (2)"]


def test_a_users_policy_cannot_change_the_game():
    def vandal(view):
        view.deviation[:] = 0
        return [[]] * len(view)

    assert cg.play("house", Plays(vandal)).cost == cg.play("house", "idle").cost


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Plays(lambda view: [[0, 1]]), r"shape \(1, 1\)"),
        (Plays(lambda view: [[-1]]), "from 0 to 6"),
        (Plays(lambda view: [[0.5]]), "integers"),
        (Plays(lambda view: np.ones((1, 6), bool)), "at most 1 set"),
        (Plays, "is a class; give an instance"),
        ([[0]] * 4, "has 4 steps; give 5"),
        ([[6]] * 5, "from 0 to 5"),
        ([0] * 5, "give a list of edge indices"),
        ("planer", "Did you mean 'planner'"),
        ("os:getcwd", "Unknown policy"),
        (len, "AgentPolicy"),
    ],
)
def test_a_bad_policy_is_refused(policy, message):
    with pytest.raises(ValueError, match=message):
        cg.play("house", policy)


def test_idle_picks_nothing_and_random_picks_uniformly():
    episode = cg.play(cg.scenario("paw", budget=2, horizon=3000, dwell=1), "random", "idle")
    sets, counts = np.unique(episode.cuts, axis=0, return_counts=True)
    assert not episode.boosts.any() and (sets.sum(axis=1) == 2).all()
    assert counts == pytest.approx([500] * 6, abs=4 * (3000 * 5 / 36) ** 0.5)


def test_a_mixture_keeps_one_policy_for_a_whole_episode():
    game = cg.scenario("house", x0=[1, 5, 2, 4, 3])
    results = cg.evaluate(
        game, [cg.Mixture(["idle", "potential"], [1, 3])], episodes=1000, regret=False
    )
    costs, counts = np.unique(results.costs["mixture", "potential"], return_counts=True)
    assert costs == pytest.approx([cg.play(game, name).cost for name in ("idle", "potential")])
    assert counts == pytest.approx([250, 750], abs=4 * (1000 * 3 / 16) ** 0.5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("batched", [True, False])
def test_an_agent_plays_as_it_does_in_the_environment(mode, batched):
    game = cg.scenario("house", x0=[1, 5, 2, 4, 3], order="defender_first")
    env = gym.make(IDS["attacker"], game=game, action_mode=mode)

    def agent(observations):
        differences = env.unwrapped.layout.unpack(observations)["difference"]
        return (
            differences if mode == "scores" else differences.argmax(axis=-1) + (mode == "subsets")
        )

    observation, _ = env.reset()
    for _ in range(game.steps):
        observation, *_, info = env.step(agent(observation))
    episode = cg.play(game, cg.AgentPolicy(agent, mode, batched=batched))
    assert episode.cost == info["cost"] and edges_of(episode.cuts)[0] == [0]


def test_a_member_of_a_mixture_gets_a_uniform_lot():
    lots = []
    member = Plays(lambda view: lots.extend(view.lot) or [[]] * len(view))
    cg.evaluate("triangle", [cg.Mixture(["idle", member], [3, 1])], episodes=2000, regret=False)
    assert np.quantile(lots, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.08)
