import pytest

import consensus_game_env as cg
from consensus_game_env.consensus_team_v0 import TASKS, baseline, parallel_env


def test_the_tasks_cover_both_roles_with_and_without_zones():
    kinds = {
        (task.team, task.zones): len(parallel_env(**task.options).possible_agents)
        for task in TASKS.values()
    }
    assert kinds == {
        ("defender", None): 2,
        ("defender", "split"): 8,
        ("attacker", "split"): 3,
        ("attacker", None): 3,
    }


def test_a_score_runs_from_random_members_to_the_exact_best_response():
    task = TASKS["house-defence"]
    results = cg.evaluate(task.game, "potential", [baseline("random"), "idle"], 4, regret=False)
    random, idle = (score.cost for score in results.scores)
    best = cg.best_response(task.game, "defender", episodes=4)
    assert best.exact and task.has_exact_reference
    assert task.score("idle", 4) == pytest.approx((idle - random) / (best.value - random))


def test_in_a_large_game_the_planner_scores_1():
    task = TASKS["petersen-attack"]
    assert not task.has_exact_reference
    assert task.score("planner", 2) == pytest.approx(1)
    assert task.score(baseline("random"), 2) == pytest.approx(0)


@pytest.mark.parametrize("name", ["geant-defence", "florentine-attack"])
def test_the_central_player_is_no_worse_than_the_rule_that_it_improves_on(name):
    task = TASKS[name]
    rule, central = (task.score(baseline(each, task.zones), 2) for each in ("potential", "central"))
    assert 0 < rule <= central
