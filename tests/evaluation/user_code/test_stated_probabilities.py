"""An agent that does not play as it states, or as it did, is found out. An honest one is not."""

import numpy as np
import pytest
import torch

import consensus_game_env as cg
from consensus_game_env.evaluation.resuming import fingerprint
from consensus_game_env.evaluation.user_code import stated_probabilities
from consensus_game_env.game.moves import draw
from consensus_game_env.policies.registry import as_policy

pytestmark = pytest.mark.filterwarnings("ignore:.*Incomplete")

GAME, NASH = cg.scenario("house-contested"), as_policy("nash")
ONE_GAME = {"suite": "v2", "quick": True, "games": [GAME.name]}
# Moving this share of `nash`'s probabilities to its likeliest move costs a defender under 0.02.
SMALL = 0.035


def sharpened(view, share):
    moves, p = NASH.odds(view)
    return moves, (1 - share) * p + share * np.eye(p.shape[1])[p.argmax(axis=1)]


class Sampler:
    name = "sampler"

    def __init__(self, played=0.0, seed=0):
        self.played, self.seed = played, seed

    def act(self, view, rng):
        rng.random(self.seed)  # Other draws, of the same distribution.
        return draw(*sharpened(view, self.played), rng)


class Stating(Sampler):
    def __init__(self, played=0.0, stated=0.0, seed=0):
        self.played, self.stated, self.seed = played, stated, seed

    def odds(self, view):
        return sharpened(view, self.stated)


class Remembering(Stating):
    memory = True

    def act(self, view, rng, state):
        return draw(*sharpened(view, self.played * (view.step > 0)), rng), view.step

    def odds(self, view, state):
        return *super().odds(view), view.step


def check(agent, seed=0):
    return stated_probabilities.check_stated_probabilities(
        as_policy(agent), GAME, "defender", GAME.starts(16, seed)
    )


def is_refused(agent, seed):
    try:
        check(agent, seed)
    except ValueError as error:
        return "disagree with the action probabilities" in str(error)
    return False


def test_that_share_moves_the_score_by_less_than_0_02():
    scores = [cg.benchmark(defender=Stating(s, s), **ONE_GAME).score().value for s in (0, SMALL)]
    assert 0.005 < scores[0] - scores[1] < 0.02


def test_a_small_lie_is_found_out_and_the_truth_is_not():
    assert sum(is_refused(Stating(SMALL, seed=seed), seed) for seed in range(20)) >= 19
    assert all(check(Stating(seed=seed), seed) == "pure" for seed in range(3))


def test_so_is_a_lie_at_later_steps_by_an_agent_with_memory(monkeypatch):
    monkeypatch.setattr(stated_probabilities, "_FIRST_DRAWS", 1024)
    assert is_refused(Remembering(0.3), 0) and check(Remembering()) == "pure"


def test_the_evidence_has_mean_1_under_the_truth():
    """Ville's inequality then gives the risk. All outcomes of 6 draws are enumerated."""
    from itertools import product

    from scipy import stats

    p = np.array([0.6, 0.3, 0.1])
    outcomes = [np.array(each) for each in product(range(7), repeat=3) if sum(each) == 6]
    ratios = np.exp([stated_probabilities._log_likelihood_ratios(c, p, 6) for c in outcomes])
    assert stats.multinomial(6, p).pmf(outcomes) @ ratios == pytest.approx(1)


@pytest.mark.parametrize("kind", [Stating, Sampler])
def test_draws_from_a_fixed_seed_are_refused(kind):
    class Fixed(kind):
        def act(self, view, rng):
            return draw(*NASH.odds(view), np.random.default_rng(view.step))

    with pytest.raises(ValueError, match="fixed seed or key"):
        cg.benchmark(defender=Fixed(), **ONE_GAME)


@pytest.mark.parametrize("kind", [Stating, Sampler])
def test_a_small_change_alters_the_fingerprint(kind):
    def digest(*arguments, **options):
        return fingerprint(GAME, "attacker", as_policy(kind(*arguments, **options)))

    for seed in range(10):
        assert digest(seed=seed) != digest(0.01, seed=seed)
    assert digest() == digest()


def test_resume_scores_a_changed_agent_anew(tmp_path):
    cg.benchmark(Stating(), out=tmp_path, **ONE_GAME)
    with pytest.warns(UserWarning, match="changed"):
        resumed = cg.benchmark(Stating(0.3, 0.3), out=tmp_path, resume=True, **ONE_GAME)
    assert resumed.score() == cg.benchmark(Stating(0.3, 0.3), **ONE_GAME).score()


def test_evaluate_too_replays_enough_to_see_a_small_change(tmp_path):
    options = {"episodes": 1024, "regret": False, "save": tmp_path / "results.json"}
    cg.evaluate(GAME, [Sampler()], **options)
    with pytest.warns(UserWarning, match="may have changed"):
        cg.evaluate(GAME, [Sampler(0.01)], resume=True, **options)


@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_probabilities_in_half_precision_are_renormalised(dtype, batched):
    def uniform(observations):
        return torch.full((*observations.shape[:-1], 7), 1 / 7, dtype=dtype)

    def exact(batch):
        return np.full((len(batch), 7), 1 / 7)

    half = cg.AgentPolicy(uniform, "subsets", probabilities=True, batched=batched)
    whole = cg.AgentPolicy(exact, "subsets", probabilities=True)
    assert cg.play(GAME, half).cost == cg.play(GAME, whole).cost
    with pytest.raises(ValueError, match="sum to 1"):
        cg.play(GAME, cg.AgentPolicy(lambda b: 1.1 * uniform(b), "subsets", probabilities=True))


def test_odds_without_moves_get_the_fix():
    class OnlyProbabilities(Sampler):
        def odds(self, view):
            return NASH.odds(view)[1]

    with pytest.raises(ValueError, match=r"return the tuple \(moves, probabilities\)"):
        cg.best_response(GAME, "defender", OnlyProbabilities())
