import itertools

import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.consensus_team_v0 import baseline, parallel_env
from consensus_game_env.envs.teams import baselines
from tests.support import OTHER, ROLES, SIGN, random_game

ZONES = [[0, 1, 2], [5, 3]]
GAME = random_game(0, steps=2, budget=2, defender_budget=1, boost=8, order="simultaneous")


def linear(size, actions):
    weights = np.random.default_rng(0).normal(0, 2, (size - 1, actions))
    return lambda seen: seen[..., :-1] @ weights


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(
    "options",
    [{"zones": ZONES, "hold": 2}, {"observation": "invariant"}, {"observation": "history"}],
)
def test_a_team_with_memory_scores_what_it_earns_in_its_environment(role, options):
    game = random_game(1, steps=5, budget=2)
    env = parallel_env(game, team=role, **options)
    name = env.possible_agents[0]
    scores = linear(env.observation_space(name).shape[0], env.action_space(name).n)

    def agent(seen, masks, total):
        total = scores(seen) + (0 if total is None else total)
        return np.where(masks, total, -np.inf).argmax(axis=-1), total

    (seen, infos), state = env.reset(seed=0), None
    while env.agents:
        masks = np.array([[each["action_mask"] for each in infos.values()]], bool)
        actions, state = agent(np.array([list(seen.values())]), masks, state)
        seen, _, _, _, infos = env.step(dict(zip(env.agents, actions[0], strict=True)))
    team = cg.TeamPolicy(agent, memory=True, masks=True, **options)
    assert cg.play(game, **{role: team}).cost == pytest.approx(env.team_info()["cost"])


class Stated:
    """A policy for the whole side, which plays these moves with these probabilities."""

    def __init__(self, moves, probabilities):
        self.moves, self.probabilities = np.array(moves), np.array(probabilities)

    def odds(self, view):
        return np.tile(self.moves, (len(view), 1, 1)), np.tile(self.probabilities, (len(view), 1))

    def act(self, view, rng):
        return self.moves[rng.choice(len(self.moves), len(view), p=self.probabilities)]


def test_stated_probabilities_give_an_exact_best_response():
    table = np.array([[0.5, 0.25, 0.25, 0], [0.1, 0.6, 0.1, 0.2]])
    options = {"zones": ZONES, "probabilities": True}

    def agent(seen):
        return np.tile(table, (len(seen), 1, 1))

    moves = list(itertools.product([0, 1, 2], [5, 3, 6]))
    twin = Stated(moves, np.outer([0.5, 0.25, 0.25], [0.1, 0.6, 0.3]).ravel())
    truth = cg.best_response(GAME, "defender", twin).value
    found = cg.best_response(GAME, "defender", cg.TeamPolicy(agent, signal=False, **options))
    assert found.exact and found.value == pytest.approx(truth)
    sampled = cg.best_response(GAME, "defender", cg.TeamPolicy(agent, **options))
    assert sampled.kind == "estimate" and sampled.value == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("search", [False, True])
def test_no_best_response_reads_the_signal(search):
    """On a path the defender would gain much by knowing which half is about to be cut."""
    path = cg.Network([(0, 1), (1, 2), (2, 3), (3, 4)])
    game = GAME.replace(network=path, x0=[3, -3, 0, 3, -3], horizon=0.5)
    team = cg.TeamPolicy(lambda seen: (seen[..., -1] < 0.5).astype(int), [[0, 3], [1, 2]])
    cuts = [[0, 1], [3, 2]]
    blind = cg.best_response(game, "defender", Stated(cuts, [0.5, 0.5])).value
    told = np.mean([cg.best_response(game, "defender", [cut]).value for cut in cuts])
    found = cg.best_response(game, "defender", team, search=search)
    assert told < 0.95 * blind and found.value == pytest.approx(blind, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*only some of the games")
def test_a_team_runs_on_a_track():
    def passing(seen):
        return np.full(seen.shape[:2], 6)

    options = {"track": "contested", "games": ["house-contested"], "quick": True}
    found, idle = (
        cg.benchmark(p, **options) for p in (cg.TeamPolicy(passing, signal=False), "idle")
    )
    assert found.score("attacker").value == pytest.approx(idle.score("attacker").value)


def test_a_wrong_answer_or_zone_is_refused():
    for team, message in (
        (cg.TeamPolicy(lambda seen: np.zeros(len(seen), int)), "each of its 2 members"),
        (cg.TeamPolicy(lambda seen: np.ones((len(seen), 2, 1)), probabilities=True), "1, 2, 7"),
        (cg.TeamPolicy(print, [[0]]), "2 members"),
    ):
        with pytest.raises(ValueError, match=message):
            cg.play(GAME, team)


@pytest.mark.parametrize("role", ROLES)
def test_members_can_play_the_papers_rule_from_their_own_observations(role):
    """With equal weights it is the widest edge that the leader has not cut."""
    game, width = cg.scenario("abilene"), 7

    def agent(seen):
        gaps, pending = np.split(seen[..., -3 - 5 * width : -3 - 3 * width], 2, axis=-1)
        return (gaps - 2 * pending).argmax(axis=-1)

    members, rule = cg.TeamPolicy(agent, "split"), baseline("potential", "split")
    assert cg.play(game, **{role: members}).cost == pytest.approx(
        cg.play(game, **{role: rule}).cost
    )


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("most_moves", [1000, 1], ids=["all moves", "local search"])
def test_the_central_player_keeps_to_the_zones_and_nears_their_best_schedule(
    role, most_moves, monkeypatch
):
    monkeypatch.setattr(baselines, "_MOST_MOVES", most_moves)
    game = random_game(3, steps=2, budget=2)
    moves = [set(each) - {None} for each in itertools.product(*([*zone, None] for zone in ZONES))]
    schedules = itertools.product(moves, repeat=2)
    best = max(SIGN[role] * cg.play(game, **{role: list(each)}).cost for each in schedules)
    episode = cg.play(game, **{role: baseline("central", ZONES), OTHER[role]: "potential"})
    assert best - 0.01 * abs(best) <= SIGN[role] * episode.cost <= best + 1e-12
    picked = episode.cuts if role == "attacker" else episode.boosts
    assert not picked[:, 4].any() and all(picked[:, zone].sum(axis=1).max() <= 1 for zone in ZONES)


def test_random_members_are_uniform_on_their_zones():
    twin = Stated(list(itertools.product(*ZONES)), np.full(6, 1 / 6))
    found, truth = (
        cg.best_response(GAME, "defender", p) for p in (baseline("random", ZONES), twin)
    )
    assert found.exact and found.value == pytest.approx(truth.value)
    cuts = cg.play(GAME.replace(horizon=500.0), baseline("random", ZONES)).cuts.mean(axis=0)
    np.testing.assert_allclose(cuts, [1 / 3, 1 / 3, 1 / 3, 1 / 2, 0, 1 / 2], atol=0.06)
