"""What is called exact equals brute force, a bound is on its side, and an estimate covers."""

import numpy as np
import pytest
from scipy import stats

import consensus_game_env as cg
from tests import plain
from tests.support import ORDERS, ROLES, SIGN, random_game, remembering

PAW = cg.scenario("paw", x0=[3, -1, 0, -2], horizon=2.4)
BLIND_PAW = PAW.replace(order="simultaneous")


class Plays:
    def __init__(self, choose):
        self.choose = choose

    def act(self, view, rng):
        return np.asarray(self.choose(view, rng))[:, None]


class PlaysByLot(Plays):
    def odds(self, view):
        return self.act(view, None)[:, None], np.ones((len(view), 1))


def covers(response, value):
    low, high = response.interval
    return low * (1 - 1e-5) <= value <= high * (1 + 1e-5)


@pytest.mark.parametrize(
    ("opponent", "value"),
    [
        (PlaysByLot(lambda view, rng: np.where(view.lot < 0.5, 0, 3)), 4.67089),
        (Plays(lambda view, rng: np.where((view.lot > 0.1) & (view.lot < 0.4), 3, 0)), 3.75076),
    ],
)
def test_a_lot_is_integrated_over(opponent, value):
    response = cg.best_response(BLIND_PAW, "defender", opponent)
    assert response.kind == "exact" and response.value == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("own", [np.random.default_rng(0), None], ids=["kept", "made anew"])
def test_an_agent_with_its_own_generator_gets_an_estimate(own):
    def act(batch):
        return np.where((own or np.random.default_rng(next(seeds))).random(len(batch)) < 0.8, 0, 3)

    seeds = iter(range(10**6))
    response = cg.best_response(BLIND_PAW.replace(horizon=0.8), "defender", cg.AgentPolicy(act))
    assert response.kind == "estimate" and covers(response, 2.24283) and "≈" in str(response)
    assert response.value == pytest.approx(2.24283, rel=0.01)


def test_a_uniform_policy_without_odds_gets_an_estimate():
    response = cg.best_response(PAW, "defender", Plays(lambda v, rng: rng.integers(4, size=len(v))))
    assert response.kind == "estimate" and covers(response, 2.76592)
    assert np.ptp(response.interval) < 0.1 * response.value


def test_a_planner_that_imagines_draws_plays_alike_in_any_batch():
    game, planner = PAW.replace(boost=3), cg.Planner(opponent="random")
    best = max(cg.play(game, each, planner).cost for each in plain.schedules(game, "attacker"))
    response = cg.best_response(game, "attacker", planner)
    assert response.exact and response.value == pytest.approx(best) == pytest.approx(6.67778)


def test_a_policy_that_depends_on_its_batch_is_not_called_exact():
    by_place = Plays(lambda view, rng: np.arange(len(view)) % 4)
    assert cg.best_response(PAW, "defender", by_place).kind == "estimate"


@pytest.mark.parametrize("seed", [0, 1])
def test_the_pairs_own_j_is_an_expectation(seed):
    game = cg.scenario("house", order="simultaneous", x0=[1, 5, 2, 4, 3], horizon=4.8)
    gaps = cg.exploitability(game, cg.Mixture(["idle", "potential"]), "potential", seed=seed)
    assert gaps.kind == "exact" and not gaps.game_value
    assert (gaps.attacker, gaps.defender) == pytest.approx((0.0029, 0.9642), abs=5e-5)


def softmax(gaps):
    weights = np.exp(2 * gaps / gaps.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def opponents(game):
    """By name: a policy, its cases for `plain.best_response`, and the kind that it is due."""
    layout, m = cg.ObservationLayout(game), game.network.n_edges

    def widest(y, *_):
        return {(plain.gaps(game, y).argmax(),): 1.0}

    def soft(y, *_):
        return {(edge,): chance for edge, chance in enumerate(softmax(plain.gaps(game, y)))}

    def recalled(y, history, _):
        return {(plain.gaps(game, (*history, y)[0]).argsort()[-1 - len(history) % 2],): 1.0}

    def chances(batch):
        gaps = layout.unpack(batch)["difference"].astype(float) ** 2
        return np.pad(softmax(gaps), ((0, 0), (0, 1)))

    def sampled(batch):
        return (chances(batch).cumsum(axis=1) < np.random.random((len(batch), 1))).sum(axis=1)  # noqa: NPY002

    def secret(batch, state):
        state = np.random.randint(m, size=len(batch)) if state is None else state  # noqa: NPY002
        return state, state

    greedy = Plays(lambda view, rng: view.gaps.argmax(axis=1))
    held = [(1 / m, lambda *_, edge=edge: {(edge,): 1.0}) for edge in range(m)]
    by_lot = Plays(lambda view, rng: np.where(view.lot < 0.3, view.gaps.argmax(axis=1), 0))
    with_odds = cg.AgentPolicy(chances, probabilities=True)
    return {
        "deterministic": (greedy, [(1, widest)], "exact"),
        "memory": (cg.AgentPolicy(remembering(game), memory=True), [(1, recalled)], "exact"),
        "odds": (with_odds, [(1, soft)], "exact"),
        "mixture": (cg.Mixture([greedy, with_odds]), [(0.5, widest), (0.5, soft)], "exact"),
        "lot": (by_lot, [(0.3, widest), (0.7, held[0][1])], "exact"),
        "opaque lot": (Plays(lambda view, rng: (view.lot * m).astype(int)), held, "estimate"),
        "sampling": (cg.AgentPolicy(sampled), [(1, soft)], "estimate"),
        "sampled memory": (cg.AgentPolicy(secret, memory=True), held, "estimate"),
    }


def trial(seed, name):
    game, role = random_game(seed, 4, 4, 2, boost=3, order=ORDERS[seed % 3]), ROLES[seed % 2]
    policy, cases, kind = opponents(game)[name]
    return game, role, policy, plain.best_response(game, role, cases), kind


@pytest.mark.parametrize("name", ["deterministic", "memory", "odds", "mixture", "lot"])
@pytest.mark.parametrize("seed", range(12))
def test_exact_answers_equal_brute_force_and_bounds_are_on_their_side(name, seed):
    game, role, policy, truth, _ = trial(seed, name)
    response = cg.best_response(game, role, policy, seed=seed)
    assert response.kind == "exact" and response.value == pytest.approx(truth, rel=1e-6)
    for options in ({"search": True, "effort": 0.01}, {"tolerance": 0.003}):
        loose = cg.best_response(game, role, policy, seed=seed, **options)
        if loose.kind != "estimate":
            assert SIGN[role] * loose.value <= SIGN[role] * truth + 1e-6 and covers(loose, truth)
        assert loose.kind != "estimate" or name in ("odds", "mixture")


@pytest.mark.parametrize("name", ["opaque lot", "sampling", "sampled memory"])
def test_estimates_cover_at_their_rate(name):
    covered, widths = [], []
    for seed in range(100):
        game, role, policy, truth, kind = trial(seed, name)
        response = cg.best_response(game, role, policy, seed=seed)
        assert response.kind == kind
        covered.append(response.interval[0] <= truth <= response.interval[1])
        widths.append(np.ptp(response.interval) / truth)
    assert sum(covered) >= stats.binom.ppf(0.01, 100, 0.95) and np.median(widths) < 0.05


def test_search_against_chance_is_an_estimate_and_against_a_plain_mixture_a_bound():
    game = cg.scenario("abilene", horizon=1.6)
    assert cg.best_response(game, opponent="random", effort=0.05).kind == "estimate"
    assert cg.best_response(game, opponent=cg.Mixture(["idle", "potential"])).kind == "bound"
    gaps = cg.exploitability(game, "random", effort=0.05)
    assert gaps.kind == "estimate" and gaps.interval[0] < gaps.total < gaps.interval[1]
