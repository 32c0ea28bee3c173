import dataclasses
from itertools import count, islice

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.dynamics.position import Position
from consensus_game_env.policies.builtin.stored_bounds import FOLDER, known_bounds
from consensus_game_env.solvers.bounds import cholesky, prove
from tests import plain
from tests.support import ORDERS, ROLES, SIGN, random_game


def small_game(seed):
    rng = np.random.default_rng(seed)
    fields = [{}, {"discount": 0.7}, {"weighting": lambda t: 1 + t * t}, {"time": "discrete"}]
    fields = fields[seed // 3 % 4] | {"order": ORDERS[seed % 3], "boost": rng.choice([0, 1, 4])}
    budgets = [(1, 1), (1, 1), (2, 1), (1, 2), (0, 1), (1, 0)][rng.integers(6)]
    dwell = 0.05 if "time" in fields else rng.choice([0.05, 0.5, 2.0])
    fields |= dict(zip(("budget", "defender_budget"), budgets, strict=True))
    return random_game(seed, 4, int(rng.integers(3, 6)), int(rng.integers(1, 4)), dwell, **fields)


@pytest.mark.parametrize("first", range(0, 504, 42))
def test_the_bounds_contain_the_exact_value(first):
    ratios = []
    for game in map(small_game, range(first, first + 42)):
        proof = cg.certify(game)
        assert proof.lower <= cg.solve(game).value <= proof.upper
        ratios += [proof.upper / proof.lower] if game.leader == "attacker" else []
    assert np.median(ratios) < 1.001


@pytest.mark.parametrize("seed", range(12))
def test_each_strategy_guarantees_its_bound_against_every_schedule(seed):
    game = random_game(seed, 4, 4, 3, boost=3, order=ORDERS[seed % 3])
    proof = cg.certify(game)
    attacks, defences = (plain.schedules(game, role) for role in ROLES)
    assert min(cg.play(game, proof.attacker, each).cost for each in defences) >= proof.lower
    assert max(cg.play(game, each, proof.defender).cost for each in attacks) <= proof.upper
    assert cg.best_response(game, "attacker", "certified").value == pytest.approx(
        proof.upper, rel=1e-3
    )


@pytest.mark.parametrize("name", ["house", "abilene", "florentine", "geant"])
@pytest.mark.parametrize("order", ORDERS)
def test_no_policy_breaks_a_bound_on_the_scenarios(name, order):
    lineup = ["random", "potential", "myopic", "costate", "planner", "held", "mixed", "pretrained"]
    game, options = cg.scenario(name, order=order), {"episodes": 2, "regret": False}
    attack = cg.evaluate(game, lineup, ["certified"], **options)
    defence = cg.evaluate(game, ["certified"], lineup, **options)
    for policy in lineup:
        assert (attack.costs[policy, "certified"] <= attack.bounds[:, 1]).all()
        assert (defence.costs["certified", policy] >= defence.bounds[:, 0]).all()


@pytest.fixture(scope="module")
def proof():
    return cg.certify("abilene")


def test_the_bounds_on_abilene_are_tight_and_pass_the_checker(proof):
    assert proof.finished and proof.upper / proof.lower < 1.01 and proof.check() is None
    assert "(proved" in str(proof)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("tampering", ["claim", "scale", "zero", "moves", "nan"])
def test_the_checker_rejects_what_was_tampered_with(proof, role, tampering):
    certificate, better = proof.certificates[role], 1 + 0.01 * SIGN[role]
    changes = {
        "claim": {},
        "scale": {"matrices": certificate.matrices * better},
        "zero": {"matrices": certificate.matrices * (np.arange(20) != 7)[:, None, None]},
        "moves": {"moves": np.full_like(certificate.moves, 14)},
        "nan": {"matrices": certificate.matrices * np.nan},
    }[tampering]
    certificates = proof.certificates | {role: dataclasses.replace(certificate, **changes)}
    claim = "lower" if role == "attacker" else "upper"
    claims = {claim: getattr(proof, claim) * better} if tampering in ("claim", "scale") else {}
    with pytest.raises(ValueError, match=f"The {role}'s certificate"):
        dataclasses.replace(proof, certificates=certificates, **claims).check()


def test_a_time_limit_and_ctrl_c_keep_true_bounds(proof, monkeypatch):
    def interrupted(*arguments, minimise=prove.minimise):
        yield from islice(minimise(*arguments), 15)
        raise KeyboardInterrupt

    early = [cg.certify("abilene", time_limit=0)]
    monkeypatch.setattr(prove, "minimise", interrupted)
    early.append(cg.certify("abilene"))
    for each in early:
        assert not each.finished and each.lower <= proof.upper and proof.lower <= each.upper
        each.check()
    assert early[1].upper <= early[0].upper
    assert early[0].upper < 1.5 * proof.upper and early[0].lower > 0


@pytest.mark.parametrize("scale", [0, 1e-90, 1e90])
def test_bounds_scale_with_the_start(scale):
    x0 = np.array([3.0, -1, 0, -2])
    plain_proof, scaled = (cg.certify("paw", factor * x0) for factor in (1, scale))
    expected = scale**2 * np.array([plain_proof.lower, plain_proof.upper])
    assert [scaled.lower, scaled.upper] == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_game_past_its_reach_is_refused_at_once():
    for name in ("germany50", "emea"):
        with pytest.raises(cg.GameTooLargeError, match="too large to certify"):
            cg.certify(name)
    with pytest.raises(cg.GameTooLargeError, match="--bounds"):
        cg.solve("abilene")


SHIPPED = [path.stem for path in sorted(FOLDER.glob("*.npz")) if "karate" not in path.stem]


@pytest.mark.parametrize("stem", [stem for stem in SHIPPED if stem != "geant-any-order"])
def test_a_shipped_bound_is_proved_anew(stem):
    order = "attacker_first" if stem.endswith("first") else "simultaneous"
    game = cg.scenario(stem.split("-")[0], order=order)
    x0 = game.starts(64)[[len(stem)]]
    shipped, anew = (
        known_bounds(game, Position.start(game, x0).deviation[0]),
        cg.certify(game, x0[0]),
    )
    assert (shipped.lower, shipped.upper) == pytest.approx((anew.lower, anew.upper), rel=1e-3)
    assert shipped.lower <= cg.play(game, "certified", "certified", x0[0]).cost <= shipped.upper


def test_shipped_bounds_serve_only_their_own_game():
    game = cg.scenario("paw")
    (y,) = Position.start(game, game.starts(1)).deviation
    assert known_bounds(game, y) and not known_bounds(game.replace(boost=1.5), y)
    assert not known_bounds(game, 1.001 * y)


def test_proved_shares_on_any_number_of_workers(tmp_path):
    game = cg.scenario("house", boost=2.5)
    spread, serial = (
        cg.evaluate(game, ["held"], ["idle"], 6, proved=True, workers=n) for n in (2, 1)
    )
    assert spread.to_dict() == serial.to_dict()
    (score,), (lower, upper) = serial.scores, serial.bounds.mean(axis=0)
    assert score.attacker_proved_share == pytest.approx(serial["held", "certified"].cost / upper)
    assert score.defender_proved_share == pytest.approx(lower / serial["certified", "idle"].cost)
    best = cg.best_response(game, "attacker", "certified", episodes=6).value
    assert score.attacker_proved_share <= serial["held", "certified"].cost / best <= 1
    cg.write_report(serial, tmp_path / "r.html")
    assert "proved to lie between" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("d", [1, 4, 9])
def test_the_compiled_cholesky_agrees_with_numpy(d):
    factors = np.random.default_rng(d).standard_normal((70, d, d + 1))
    matrices = factors @ factors.mT
    shifted = matrices - 0.3 * np.eye(d)
    assert (cholesky.are_definite(shifted) == (np.linalg.eigvalsh(shifted)[:, 0] > 0)).all()
    assert cholesky.inverses(matrices) == pytest.approx(np.linalg.inv(matrices), rel=1e-6)


@pytest.mark.parametrize("limit", [0, 0.5, 2, 4, 8, 30])
def test_every_phase_stops_at_the_time_limit_with_bounds_that_hold(limit, monkeypatch):
    """On this clock only the work takes time: 20 ms between any two looks at it."""
    ticks, game = count(), cg.scenario("house", horizon=2.4)
    value = cg.solve(game).value
    monkeypatch.setattr("time.monotonic", lambda: 0.02 * next(ticks))
    proof = cg.certify(game, time_limit=limit, progress=False)
    assert 0.02 * next(ticks) < limit + 1.2
    assert proof.lower <= value <= proof.upper and (limit > 2 or not proof.finished)
    proof.check()
