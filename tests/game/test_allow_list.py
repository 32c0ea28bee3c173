"""A rule that nothing has heard of is refused everywhere, by its name."""

import gymnasium as gym
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from consensus_game_env.policies.registry import POLICIES
from tests.support import IDS, ROLES, made_up_game

GAME = made_up_game()
USES = {
    "solve": cg.solve,
    "schedules": lambda game: cg.solve(game, commitment="schedule"),
    "saddle_point": cg.saddle_point,
    "saddle_condition": cg.saddle_condition,
    "potential_rule": lambda game: cg.potential_rule(game, "attacker", [1, 2, 3, 4]),
    "certify": cg.certify,
    "fit_nash": cg.fit_nash,
    "best_response": cg.best_response,
    "exploitability": cg.exploitability,
    "evaluate": cg.evaluate,
    "save": lambda game: game.save("game.json"),
    "env": consensus_game_v0.env,
    "parallel_env": consensus_game_v0.parallel_env,
    "vector_env": lambda game: consensus_game_v0.vector_env(2, game),
    "gymnasium": lambda game: gym.make(IDS["attacker"], game=game),
    "make_vec": lambda game: gym.make_vec(IDS["defender"], 2, game=game),
    "team": cg.consensus_team_v0.parallel_env,
    "analyze": cg.analyze,
    "openspiel": cg.make_openspiel_game,
}


@pytest.mark.parametrize("use", USES)
def test_solvers_bounds_and_adapters_refuse_it(use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cg.solve(cg.scenario("paw"))  # No cache may take it for the game without the rule.
    with pytest.raises(ValueError, match=r"does not handle wind, which is 3 .* wind=0"):
        USES[use](GAME)


@pytest.mark.parametrize("name", [name for name in POLICIES if "learning" not in POLICIES[name][0]])
@pytest.mark.parametrize("role", ROLES)
def test_baselines_refuse_it(name, role):
    with pytest.raises(ValueError, match="does not handle wind"):
        cg.policy(name).check(GAME, role)


def test_at_its_default_it_is_no_rule():
    assert cg.solve(type(GAME)(GAME.network, dwell=0.8)).value == (cg.solve("paw").value)
