"""Batteries and recovery: the rules, and the exact solvers under them."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.spending import paid
from consensus_game_env.game import rules
from tests import plain
from tests.support import (
    DATA,
    ORDERS,
    OTHER,
    ROLES,
    SIGN,
    assert_rewards,
    edges_of,
    random_game,
    reference,
    reference_game,
)  # fmt: skip

ROWS = reference("batteries")
SEEDS, TENTHS = st.integers(0, 10_000), st.integers(0, 30)


@pytest.mark.parametrize("row", ROWS)
def test_the_reference_values_and_rewards(row):
    for order, value in row["values"].items():
        found = cg.solve(reference_game(row, order=order)).value
        assert found == pytest.approx(value, rel=1e-7 if order == "simultaneous" else 1e-9)
        play = row["play"]
        game = reference_game(row, order=order, horizon=play["horizon"])
        assert_rewards(cg.play(game, play["cuts"], play["boosts"]).rewards, play["rewards"])


@given(seed=SEEDS, charge=TENTHS, recharge=TENTHS, room=TENTHS, order=st.sampled_from(ORDERS))
def test_no_side_spends_more_than_it_has(seed, charge, recharge, room, order):
    battery = charge / 10, recharge / 10, (charge + room) / 10
    fields = {"attacker_battery": battery, "defender_battery": battery, "order": order}
    episode = cg.play(random_game(seed, steps=12, budget=3, **fields), "random", "random")
    for side, moves in enumerate((episode.cuts, episode.boosts)):
        left = Fraction(charge, 10)
        for step, spent in enumerate(moves.sum(axis=1).tolist()):
            assert episode.charges[step, side] == pytest.approx(float(left))
            assert spent == min(3, int(left))
            left = min(left - spent + Fraction(recharge, 10), Fraction(charge + room, 10))


@pytest.mark.parametrize(("recharge", "gains"), [(0.1, 10), (1 / 3, 3), (0.07, 15), (2**-0.5, 2)])
def test_gains_add_up_exactly(recharge, gains):
    game = cg.scenario("paw", horizon=16, attacker_battery=(0, recharge))
    assert cg.play(game).cuts.any(axis=1).argmax() == gains


@given(seed=SEEDS)
def test_the_kernel_pays_as_the_rule_does(seed):
    game, rng = (
        random_game(seed, budget=4, attacker_battery=(0, 0.5, 5)),
        np.random.default_rng(seed),
    )
    start = Position.start(game, game.starts(50))
    position = replace(start, charges={"attacker": rng.integers(11, size=50)})
    moves = rng.integers(7, size=(50, 4))
    expected = rules.affordable_part(game, position, "attacker", moves)
    played, left = paid(game, "attacker", position.charges["attacker"], moves)
    assert np.array_equal(played, expected)
    assert np.array_equal(
        left, rules.recharged(game, "attacker", position.charges["attacker"], played)
    )


@settings(max_examples=25)
@given(seed=SEEDS, role=st.sampled_from(ROLES), order=st.sampled_from(ORDERS), charge=TENTHS)
def test_more_charge_never_hurts_and_enough_is_no_battery(seed, role, order, charge):
    game = random_game(seed, 4, 4, steps=2, budget=2, boost=3, recovery=0.5, order=order)
    batteries = (charge / 10, 0.5), (charge / 10 + 0.7, 0.5), 4, 1e100, None
    less, more, *unlimited = (
        SIGN[role] * cg.solve(game.replace(**{f"{role}_battery": each})).value for each in batteries
    )
    assert less <= more + 1e-9 * abs(more) <= unlimited[-1] + 2e-9 * abs(more)
    assert unlimited == pytest.approx([unlimited[-1]] * 3, rel=1e-9)


@pytest.mark.parametrize("policy", ["potential", "random", "myopic", "mixed", "costate"])
def test_a_battery_too_large_to_run_out_changes_no_play(policy):
    game = cg.scenario("house", budget=2)
    large = game.replace(attacker_battery=10, defender_battery=(2, 2, 2))
    assert cg.play(large, policy, policy).cost == cg.play(game, policy, policy).cost


def test_recovery_restores_a_share_of_the_own_weight_and_no_boost():
    game = cg.Game(cg.Network([(0, 1)], [2.0]), boost=5, horizon=1, dwell=1, x0=[1, -1])
    episode = cg.play(game.replace(recovery=0.25), [[0]], [[0]])
    assert episode.states[1, 0] == pytest.approx(np.exp(-2 * 0.25 * 2.0))
    solved = cg.solve(game.replace(boost=0, recovery=1.0, order="attacker_first"))
    assert solved.value == pytest.approx((1 - np.exp(-8)) / 8)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("order", ORDERS)
def test_best_responses_and_schedules_against_brute_force(role, order):
    batteries = {"attacker_battery": (1, 0.5), "defender_battery": (0.5, 0.5), "recovery": 0.7}
    game = random_game(3, 4, 4, budget=2, defender_budget=1, boost=4, order=order, **batteries)

    def against(schedule):
        pair = {role: [list(move) for move in schedule], OTHER[role]: "potential"}
        return SIGN[role] * cg.play(game, **pair).cost

    affordable = [each for each in plain.schedules(game, role) if sum(map(len, each)) <= 2]
    found = cg.best_response(game, role, "potential")
    assert found.exact and SIGN[role] * found.value == pytest.approx(max(map(against, affordable)))
    assert abs(cg.exploitability(game, "optimal", "optimal").share) < 1e-7


def test_a_committed_schedule_is_one_that_the_battery_pays_for():
    game = random_game(3, 4, 4, steps=2, budget=2, defender_budget=1, attacker_battery=1)
    solution = cg.solve(game, commitment="schedule")
    cuts = [each for each in plain.schedules(game, "attacker") if sum(map(len, each)) <= 1]
    table = [
        plain.cost(game, game.x0, [plain.weights(game, *pair) for pair in zip(u, v, strict=True)])
        for u, v in product(cuts, plain.schedules(game, "defender"))
    ]
    assert solution.value == pytest.approx(np.reshape(table, (len(cuts), -1)).min(axis=1).max())
    assert sum(map(len, edges_of(solution.cuts))) <= 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"attacker_battery": -1}, "attacker_battery: A battery's charge is -1"),
        ({"defender_battery": np.inf}, "charge is inf"),
        ({"attacker_battery": [1, np.nan]}, "recharge is nan"),
        ({"attacker_battery": [3, 1, 2]}, "capacity is 2, below its charge of 3"),
        ({"attacker_battery": [1, 2, 3, 4]}, r"\[charge, recharge, capacity\]"),
        ({"attacker_battery": "full"}, "charge is 'full'"),
        ({"recovery": 1.5}, "recovery is 1.5; give a number from 0 to 1"),
        ({"recovery": -0.1}, "from 0 to 1"),
    ],
)
def test_bad_values_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        cg.scenario("paw", **fields)


@pytest.mark.parametrize("field", ["attacker_battery", "defender_battery", "recovery"])
def test_the_bounds_refuse_them(field):
    for use in (cg.certify, cg.saddle_condition, lambda game: cg.play(game, "certified")):
        with pytest.raises(ValueError, match=f"does not handle {field}"):
            use(cg.scenario("paw", **{field: 1}))


def test_only_such_games_are_written_as_version_2(tmp_path):
    for name, version in (("paw", 1), ("abilene-recovery", 2)):
        cg.scenario(name).save(tmp_path / "game.json")
        assert f'"format_version": {version}' in (tmp_path / "game.json").read_text()
        assert cg.load_game(tmp_path / "game.json") == cg.scenario(name)
    stored = cg.load_game(DATA / "formats" / "game-2.json")
    assert (stored.attacker_battery, stored.recovery) == (cg.Battery(1, 0.5, None), 0.5)


def test_the_time_to_consensus(tmp_path):
    """Two nodes' difference falls as exp(-2t), so it takes ln(100) / 2 = 2.30 to reach 1%."""
    game = cg.Game(cg.Network([(0, 1)]), dwell=0.25)
    episode = cg.play(game, "idle", "idle")
    assert (episode.time_to_consensus(), episode.time_to_consensus(0.5)) == (2.5, 0.5)
    assert cg.play(game, "potential", "idle").time_to_consensus() == np.inf
    results = cg.evaluate(game, ["idle", "potential"], ["idle"], 4, save=tmp_path / "r.json")
    for each in (results, cg.load_results(tmp_path / "r.json")):
        assert [(s.time_to_consensus, s.consensus_share) for s in each.scores] == [
            (2.5, 1),
            (None, 0),
        ]
        assert "2.5 (100%)" in str(each) and "not reached (0%)" in str(each)
