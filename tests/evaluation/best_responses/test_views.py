"""The solvers show a policy the views that play shows it, so what they call exact is exact."""

import dataclasses
import hashlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consensus_game_env as cg
from tests.support import DARK, ORDERS, OTHER, ROLES, SIGN, random_game


def digests(view, salt):
    """A number for each game, which changes with every field of the view."""
    found = [hashlib.sha256(repr((salt, view.role, view.step)).encode()) for _ in range(len(view))]
    for field in dataclasses.fields(view):
        value = getattr(view, field.name)
        if field.name == "lot":
            value = value < 2  # A schedule is played against one draw, so only its shape is read.
        if field.name == "spread":
            value = view.covariance  # Its square root is not unique.
        for array in value.values() if isinstance(value, dict) else [value]:
            for digest, row in zip(found, array if isinstance(array, np.ndarray) else ()):  # noqa: B905
                digest.update((np.round(row.astype(float), 6) + 0.0).tobytes())
    return [int.from_bytes(each.digest()[:8]) for each in found]


def arbitrary_moves(view, seeds):
    """Any edges in any order, with repeats and passes."""
    m = view.game.network.n_edges
    return np.array([np.random.default_rng(s).integers(m + 1, size=view.budget) for s in seeds])


class Arbitrary:
    def __init__(self, salt):
        self.salt = salt

    def act(self, view, rng):
        return arbitrary_moves(view, digests(view, self.salt))


class ArbitraryWithMemory(Arbitrary):
    memory = True

    def act(self, view, rng, state):
        earlier = state or [0] * len(view)
        state = [a // 2 + b for a, b in zip(earlier, digests(view, self.salt), strict=True)]
        return arbitrary_moves(view, state), state


def schedules(game, role):
    edges, sizes = range(game.network.n_edges), range(game.budget_of(role) + 1)
    moves = [move for size in sizes for move in itertools.combinations(edges, size)]
    return itertools.product(moves, repeat=game.steps)


def best_of_all_schedules(game, role, opponent):
    pairs = ({role: schedule, OTHER[role]: opponent} for schedule in schedules(game, role))
    return SIGN[role] * max(SIGN[role] * cg.play(game, **pair).cost for pair in pairs)


RULES = [
    {},
    {"boost": 0},
    {"attacker_battery": (1, 1, 3), "defender_battery": (2, 0.5), "recovery": 0.5},
    {"attacker_sees": [0, 1], "defender_sees": [1]},
    {"attacker_sees": [], "defender_sees": []},
    {"attacker_sees": [], "defender_sees": [], "boost": 0, "attacker_battery": (1, 1, 3)},
    DARK | {"attacker_knows": [], "defender_knows": [], "missing": [[1]]},
    {"order": "simultaneous", "attacker_knows": [], "defender_knows": [], "missing": [[1]]},
    {"attacker_sees": [0], "defender_sees": [1, 2], "attacker_knows": ["moves"], "missing": [[0]]},
]


@pytest.mark.parametrize("rules", RULES, ids=lambda rules: "-".join(rules) or "plain")
@settings(max_examples=8)
@given(
    st.integers(0, 10**6),
    st.sampled_from(ORDERS),
    st.sampled_from(ROLES),
    st.sampled_from([Arbitrary, ArbitraryWithMemory]),
    st.sampled_from([(2, 2), (1, 3)]),
)
def test_an_exact_best_response_is_the_best_of_all_schedules(rules, seed, order, role, kind, size):
    own_budget, steps = size
    budgets = (own_budget, 2)[:: SIGN[role]]
    fields = {"order": order, "boost": 3, "budget": budgets[0], "defender_budget": budgets[1]}
    if "missing" not in rules and rules.get(f"{role}_sees"):  # The game tree needs it to see all.
        rules = rules | {f"{role}_sees": None}
    game = random_game(seed, 3, 3, steps, **fields | rules)
    response = cg.best_response(game, role, kind(seed))
    assert response.exact
    assert response.value == pytest.approx(best_of_all_schedules(game, role, kind(seed)), 1e-9)


class KeepsFirstSlot:
    def __init__(self, first=4, second=None):
        self.opening = first, second

    def act(self, view, rng):
        first = view.last_move[:, 0] if view.step else np.full(len(view), self.opening[0])
        second = view.step if view.step or self.opening[1] is None else self.opening[1]
        return np.column_stack([first, np.full(len(view), second)])


HOUSE = cg.scenario(
    "house", budget=2, defender_budget=1, boost=8, dwell=0.3, horizon=0.9, x0=[1, 1, 0, 0, -2]
)


@pytest.mark.parametrize("rules", [{"order": "simultaneous"}, DARK], ids=["tree", "sequences"])
def test_a_policy_that_reads_its_last_move_by_slot(rules):
    response = cg.best_response(HOUSE.replace(**rules), "defender", KeepsFirstSlot())
    assert response.exact and response.value == pytest.approx(0.669458, abs=1e-6)


@pytest.mark.parametrize("rules", [{"order": "simultaneous"}, DARK], ids=["tree", "sequences"])
@pytest.mark.parametrize("tolerance", [0, 1e-9])
def test_the_responder_cannot_tell_two_orders_of_one_move_apart(rules, tolerance):
    """Both members cut the same two edges first, so the second boost cannot depend on which."""
    game = HOUSE.replace(horizon=0.6, **rules)
    gains_from_knowing = []
    for pair in itertools.combinations(range(6), 2):
        members = KeepsFirstSlot(*pair), KeepsFirstSlot(*pair[::-1])
        costs = [[cg.play(game, m, s).cost for m in members] for s in schedules(game, "defender")]
        response = cg.best_response(game, "defender", cg.Mixture(members), tolerance=tolerance)
        assert response.value == pytest.approx(np.mean(costs, axis=1).min(), 1e-7)
        gains_from_knowing.append(response.value / np.min(costs, axis=0).mean() - 1)
    assert max(gains_from_knowing) > 0.001


@pytest.mark.parametrize("search", [False, True])
def test_boosts_of_0_are_tried_against_an_attacker_that_reads_them(search):
    class Shy:
        def act(self, view, rng):
            return np.where(view.last_boosts < 4, 4, 3)

    game = cg.scenario("paw", boost=0, horizon=2.4, x0=[1, 1, 1, -3])
    best = best_of_all_schedules(game, "defender", Shy())
    assert cg.best_response(game, "defender", Shy(), search=search).value == pytest.approx(best)
    assert best < 7.45


def test_the_order_of_the_other_roles_edges_does_not_show():
    class Answers:
        def act(self, view, rng):
            return view.pending[:, :1]

    costs = {
        cg.play(HOUSE, KeepsFirstSlot(*pair), Answers()).rewards[0] for pair in ((4, 3), (3, 4))
    }
    boosts = [cg.play(HOUSE, KeepsFirstSlot(*p), Answers()).boosts[0] for p in ((4, 3), (3, 4))]
    assert len(costs) == 1 and np.array_equal(*boosts)
