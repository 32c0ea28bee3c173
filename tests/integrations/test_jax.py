"""The JAX environments play the game that the NumPy environments play."""

import re

import gymnasium as gym
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0
from tests.support import (
    IDS,
    MODES,
    ORDERS,
    ROLES,
    ROOT,
    assert_rewards,
    made_up_game,
    python,
    random_game,
    reference,
    reference_game,
    twin_episodes,
)
from tests.support import action as action_for

pytestmark = pytest.mark.integration
jax = pytest.importorskip("jax")

TOLERANCES = {"float64": 1e-9, "float32": 1e-3}
KINDS = [
    {},
    {"discount": 0.7, "budget": 2, "defender_budget": 3},
    {"weighting": lambda t: 1 + np.sin(3 * t) ** 2, "budget": 3, "defender_budget": 1},
    {"time": "discrete", "dwell": 0.05, "discount": 0.3, "budget": 2},
    {"budget": 1, "defender_budget": 0},
]


@pytest.fixture
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.fixture(params=TOLERANCES)
def tolerance(request):
    with jax.enable_x64(request.param == "float64"):
        yield TOLERANCES[request.param]


def game_for(seed):
    """Five kinds, three orders and three action modes, each with each over fifteen seeds."""
    fields = {"order": ORDERS[seed % 3], "boost": 1 + seed % 4} | KINDS[seed % 5]
    return random_game(seed, 6, 9, steps=21, **{"dwell": 0.3} | fields), MODES[seed // 5]


def assert_alike(found, expected, tolerance):
    """Observation, reward and ending. The reward has no absolute slack, however late the step."""
    np.testing.assert_allclose(found[0], expected[0], atol=max(tolerance, 1e-6))
    np.testing.assert_allclose(found[1], expected[1], rtol=tolerance)
    assert found[2] == expected[2]


@pytest.mark.parametrize(
    ("seed", "tolerance"),
    [*((seed, "float64") for seed in range(15)), *((seed, "float32") for seed in range(0, 15, 2))],
    indirect=["tolerance"],
)
def test_random_games_and_moves_agree_in_both_adapters(seed, tolerance):
    (game, mode), key = game_for(seed), jax.random.key(0)
    ours, theirs = (
        make(game, action_mode=mode, pad_actions=seed % 2 == 1)
        for make in (cg.consensus_game_v0.parallel_env, cg.make_jaxmarl_env)
    )
    (observations, state), step = theirs.reset(key), jax.jit(theirs.step_env)
    np.testing.assert_allclose(observations["defender"], ours.reset()[0]["defender"], atol=1e-6)
    for place, role in enumerate(ROLES):
        ours.action_space(role).seed(2 * seed + place)
    while ours.agents:
        actions = {role: ours.action_space(role).sample() for role in ROLES}
        expected, (observations, state, *found) = ours.step(actions), step(key, state, actions)
        for role in ROLES:
            own = [each[role] for each in (observations, *found[:2])]
            assert_alike(own, [each[role] for each in expected[:3]], tolerance)

    role, hold = ROLES[seed % 2], (1, 4)[seed % 4 // 2]
    ours = gym.make(IDS[role], game=game, action_mode=mode, hold=hold)
    theirs = cg.make_gymnax_env(game, role, "potential", hold, action_mode=mode)
    (observation, state), done = theirs.reset(key), False
    np.testing.assert_allclose(observation, ours.reset()[0], atol=1e-6)
    ours.action_space.seed(seed)
    while not done:
        action = ours.action_space.sample()
        _, state, reward, done, truncated, info = theirs.step(key, state, action)
        assert_alike((info["final_observation"], reward, done), ours.step(action), tolerance)
        assert not truncated


def cost_of(rules, x0, cuts, boosts, weights=None):
    def step(state, moves):
        return rules.step(state, *moves, weights)

    return jax.lax.scan(step, rules.start(x0), (cuts, boosts))


@pytest.mark.parametrize("name", [*cg.SCENARIOS, *cg.CONTESTED_SCENARIOS])
def test_every_scenario_agrees_under_scan(name, tolerance):
    game, rng = cg.scenario(name), np.random.default_rng(0)
    shapes = ((game.steps, game.budget_of(role)) for role in ROLES)
    moves = [rng.integers(game.network.n_edges, size=shape) for shape in shapes]
    episode = cg.play(game, *(each.tolist() for each in moves))
    _, rewards = cost_of(cg.make_jax_game(game), episode.states[0], *moves)
    np.testing.assert_allclose(rewards, episode.rewards, rtol=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_gradients_agree_with_finite_differences_of_the_numpy_game(seed):
    game, rng = random_game(seed, boost=2.0, **KINDS[seed]), np.random.default_rng(seed)
    moves = [rng.integers(6, size=(game.steps, game.budget_of(role))) for role in ROLES]

    def played(point):
        moved = game.replace(network=cg.Network(game.network.edges, point[5:]), x0=point[:5])
        return cg.play(moved, *(each.tolist() for each in moves)).cost

    point = np.concatenate([game.x0, game.network.weights])
    expected = [(played(point + h) - played(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    with jax.enable_x64(True):
        rules = cg.make_jax_game(game)
        found = jax.grad(lambda p: cost_of(rules, p[:5], *moves, p[5:])[0].cost)(point)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-8)


def test_the_libraries_own_wrappers_take_them():
    from gymnax.wrappers import FlattenObservationWrapper, LogWrapper
    from jaxmarl.wrappers import baselines

    keys = jax.random.split(jax.random.key(0), 8)
    env = LogWrapper(FlattenObservationWrapper(cg.make_gymnax_env("house", opponent="random")))
    _, state = jax.vmap(env.reset)(keys)
    for _ in range(5):
        actions = jax.vmap(env.action_space(env.default_params).sample)(keys)
        _, state, _, done, _, info = jax.vmap(env.step)(keys, state, actions)
    assert done.all() and (state.env_state.step == 0).all()
    np.testing.assert_allclose(info["returned_episode_returns"], info["cost"], rtol=1e-5)

    env = baselines.LogWrapper(cg.make_jaxmarl_env("house-contested", "subsets"))
    batch = baselines.CTRolloutManager(env, 8)
    _, state = batch.batch_reset(keys[0])
    for key in keys[:3]:
        actions = {role: batch.batch_sample(key, role) for role in ROLES}
        _, state, _, dones, info = batch.batch_step(key, state, actions)
    assert dones["__all__"].all()
    np.testing.assert_allclose(
        info["returned_episode_returns"], info["cost"] * np.array([1, -1]), rtol=1e-5
    )


def test_the_other_opponents():
    game, keys = cg.scenario("house", x0=[1, 5, 2, 4, 3]), jax.random.split(jax.random.key(0), 3000)

    def first_step(opponent, hold=1):
        env = cg.make_gymnax_env(game, "defender", opponent, hold)
        return jax.vmap(lambda key: env.step_env(key, env.reset(key)[1], 0, None))(keys)

    def widest(key, observation):
        return cg.ObservationLayout(game).unpack(observation)["difference"].argmax()

    for opponent, twin in (("idle", "idle"), (widest, "potential")):
        expected = cg.play(game, twin, [[0]] * 5).cost
        np.testing.assert_allclose(first_step(opponent, hold=5)[2], -expected, rtol=1e-4)
    counts = np.bincount(first_step("random")[1].last_cuts[:, 0])
    assert counts == pytest.approx([500] * 6, abs=4 * (3000 * 5 / 36) ** 0.5)


@pytest.mark.parametrize(("mode", "action"), [("edges", [7]), ("edges", [-1]), ("subsets", 7)])
def test_an_illegal_action_pays_nan(mode, action):
    env, key = cg.make_gymnax_env("house", action_mode=mode), jax.random.key(0)
    assert np.isnan(env.step(key, env.reset(key)[1], np.array(action))[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"game": "abilene-noisy"}, "does not handle noise"),
        ({"game": ["paw", "house"]}, "plays one"),
        ({"x0": lambda rng: rng.random(11)}, "function of NumPy"),
        ({"opponent": "planner"}, "does not run under jit"),
        ({"opponent": lambda key, observation: observation}, "has shape"),
        ({"dwell": 1000, "horizon": 4000}, "too stiff or too long for float32"),
        ({"horizon": 200}, "outside the range of float32"),
        ({"dtype": "float64"}, "jax_enable_x64"),
    ],
)
def test_what_they_cannot_play_is_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        cg.make_gymnax_env(**options)


def test_the_step_lowers_for_accelerators_without_a_callback():
    key, move = jax.random.key(0), np.array([0, 1])
    single, both = cg.make_gymnax_env(hold=5), cg.make_jaxmarl_env()
    for env, action in ((single, move), (both, dict.fromkeys(ROLES, move))):
        step = jax.jit(lambda state, action, env=env: env.step(key, state, action)[2])
        flat, tree = jax.tree.flatten(env.reset(key)[1])
        export = jax.export.export(
            jax.jit(lambda flat, action, step=step, tree=tree: step(tree.unflatten(flat), action)),
            platforms=["cuda", "tpu"],
        )
        lowered = export(flat, action)
        assert lowered.platforms == ("cuda", "tpu")
        assert "custom_call" not in lowered.mlir_module()  # A host callback would be one.


def test_nothing_else_imports_jax():
    program = "import sys, consensus_game_env as cg; [getattr(cg, n) for n in cg.__all__]"
    assert python("-c", f"{program}; print('jax' in sys.modules)").stdout.strip() == "False"


def test_the_examples_of_the_docs_run():
    names, page = {}, (ROOT / "docs" / "jax.md").read_text("utf-8")
    for block in re.findall(r"^```py\n(.*?)^```", page, re.S | re.M):
        exec(block, names)
    assert names["terminated"] and names["reward"] > 0


def test_a_reset_clears_what_an_illegal_action_did():
    env, key = cg.make_gymnax_env("house", action_mode="subsets"), jax.random.key(0)
    _, state = env.reset(key)
    with pytest.warns(UserWarning, match="action_mode='subsets'"):
        steps = [env.step(key, state, action) for action in (1.5, np.nan)]
    for _, state, reward, *_ in steps:
        assert np.isnan(reward)
        for _ in range(5):
            observation, state, reward, _, _, info = env.step(key, state, 0)
            assert np.isfinite(observation).all() and np.isfinite(reward)
        assert np.isfinite(info["cost"])


@pytest.mark.parametrize("steps", [3, 20, 49])
def test_every_observation_is_in_its_space(steps):
    env, key = cg.make_gymnax_env("house", dwell=0.1, horizon=0.1 * steps), jax.random.key(0)
    observation, state = env.reset(key)
    for _ in range(steps):
        assert env.observation_space().contains(observation) and env.state_space().contains(state)
        observation, state, _, _, _, info = env.step(key, state, np.array([0]))
    assert env.observation_space().contains(info["final_observation"])


@pytest.mark.parametrize("budgets", [(1, 2), (2, 1)])
def test_a_shared_network_gets_equal_spaces_or_a_warning(budgets):
    game = cg.scenario("abilene-contested", budget=budgets[0], defender_budget=budgets[1])
    with pytest.warns(UserWarning, match="pad_actions=True"):
        cg.make_jaxmarl_env(game, "subsets")
    env = cg.make_jaxmarl_env(game, "subsets", pad_actions=True)
    masks = env.get_avail_actions(env.reset(jax.random.key(0))[1])
    for role, budget in zip(ROLES, budgets, strict=True):
        moves = jax.vmap(lambda a, role=role: env.rules.decode(role, a))(np.arange(106))
        moves, count = np.asarray(moves), {1: 15, 2: 106}[budget]
        assert env.action_space(role).n == 106 and masks[role].sum() == count and moves.min() >= 0
        assert len(np.unique(moves[np.asarray(masks[role])], axis=0)) == count


def test_a_trainer_of_discrete_actions_is_told_the_mode():
    from jaxmarl.wrappers.baselines import CTRolloutManager

    with pytest.raises(AttributeError, match="action_mode='subsets'"):
        CTRolloutManager(cg.make_jaxmarl_env("house"), 2)


def test_flax_saves_a_state():
    from flax import serialization

    env, key = cg.make_gymnax_env("house", hold=2), jax.random.key(0)
    fresh = env.reset(key)[1]
    state = env.step(key, fresh, np.array([1]))[1]
    restored = serialization.from_bytes(fresh, serialization.to_bytes(state))
    jax.tree.map(np.testing.assert_array_equal, restored, state)
    assert (restored.time, restored.step) == (1, 2)


@pytest.mark.parametrize("imports", ["gymnax, consensus_game_env", "consensus_game_env, gymnax"])
def test_gymnax_makes_it_by_name(imports):
    program = (
        f"import {imports}; print(gymnax.make('ConsensusGame/Defender-v0', game='paw')[0].role)"
    )
    assert python("-c", program).stdout.split()[-1] == "defender"


def test_the_log_wrapper_scans_in_double_precision():
    from gymnax.wrappers import LogWrapper

    with jax.enable_x64(True):
        env, key = LogWrapper(cg.make_gymnax_env("house", action_mode="subsets")), jax.random.key(0)

        def step(state, _):
            _, state, reward, *_ = env.step(key, state, 1)
            return state, reward

        state, rewards = jax.lax.scan(step, env.reset(key)[1], length=5)
        assert rewards.dtype == np.float64
        assert float(state.returned_episode_returns) == pytest.approx(float(rewards.sum()))


def test_stiff_weights_get_advice_that_works():
    edges = cg.scenario("nsfnet").network.edges
    weights = np.random.default_rng(0).uniform(150, 2400, len(edges))
    game = cg.Game(cg.Network(edges, weights), budget=2)
    with pytest.raises(ValueError, match="Rescale the weights") as refusal:
        cg.make_jax_game(game)
    message = str(refusal.value)
    divisor = float(re.search(r"dividing them by ([\d,]+)", message)[1].replace(",", ""))
    dwell, horizon = map(float, re.search(r"dwell=(\S+) and horizon=(\S+)\. ", message).groups())
    assert "float64" not in message
    cg.make_jax_game(game, dwell=dwell, horizon=horizon)
    cg.make_jax_game(game, network=cg.Network(edges, weights / divisor), boost=1 / divisor)


def test_normalized_rewards():
    game, key = random_game(0, order="simultaneous", discount=0.3), jax.random.key(0)
    cost, idle = (cg.play(game, each, "idle").cost for each in ([[0]] * 3, "idle"))
    single = cg.make_gymnax_env(game, "attacker", "idle", 3, reward="normalized")
    _, _, reward, _, _, info = single.step(key, single.reset(key)[1], np.array([0]))
    assert (reward, info["cost"]) == pytest.approx((cost / idle, cost), rel=1e-4)
    both = cg.make_jaxmarl_env(game, "subsets", reward="normalized")
    state, total = both.reset(key)[1], 0
    for _ in range(3):
        _, state, rewards, *_ = both.step(key, state, {"attacker": 1, "defender": 0})
        total += rewards["defender"]
    assert total == pytest.approx(-cost / idle, rel=1e-4)


def test_a_jax_policy_scores_as_its_numpy_twin_and_is_compiled_once():
    layout, traces = cg.ObservationLayout("house-contested"), []

    def network(xp, weights, observations):
        exponentials = xp.exp(observations @ weights)
        return exponentials / exponentials.sum(axis=-1, keepdims=True)

    def apply(weights, observations):
        traces.append(observations.shape)
        return network(jax.numpy, weights, observations)

    for seed in range(2):
        weights = np.random.default_rng(seed).standard_normal((layout.size, 7), np.float32)
        ours = cg.make_jax_policy(apply, weights, "subsets", probabilities=True)
        twin = cg.AgentPolicy(lambda o, w=weights: network(np, w, o), "subsets", probabilities=True)
        found, expected = (
            cg.exploitability("house-contested", p, p, episodes=2) for p in (ours, twin)
        )
        assert found.exact and found.total == pytest.approx(expected.total, rel=1e-4)
    assert len(traces) == 1


@pytest.mark.parametrize("batched", [True, False])
def test_a_jax_policy_may_sample_and_remember(batched):
    def apply(_, observations, first, key):
        drawn = jax.random.randint(key, first.shape, 0, 6)
        first = jax.numpy.where(first < 0, drawn, first)
        return first, first

    options = {"batched": batched, "needs_key": True, "initial_state": np.array([-1])}
    agent, game = (
        cg.make_jax_policy(apply, None, **options),
        cg.scenario("house", x0=[1, 5, 2, 4, 3]),
    )
    costs, again = (
        cg.evaluate(game, [agent], episodes=96, regret=False).costs["agent", "potential"]
        for _ in range(2)
    )
    held = {round(cg.play(game, [[edge]] * 5).cost, 9) for edge in range(6)}
    assert set(costs.round(9)) == held and (costs == again).all()


def test_a_made_up_rule_is_refused_by_name():
    for make in (cg.make_jax_game, cg.make_jaxmarl_env, cg.make_gymnax_env):
        with pytest.raises(ValueError, match="does not handle wind"):
            make(made_up_game())


@pytest.mark.parametrize(
    ("row", "order"), list(zip(reference("batteries"), ORDERS * 3, strict=False))
)
@pytest.mark.usefixtures("double_precision")
def test_the_reference_rewards_with_batteries(row, order):
    play = row["play"]
    game = reference_game(row, order=order, horizon=play["horizon"])
    env, mirror = cg.make_jaxmarl_env(game, pad_actions=False), consensus_game_v0.parallel_env(game)
    (_, state), _ = env.reset(jax.random.key(0)), mirror.reset()
    step, found = jax.jit(env.step_env), []
    for moves in zip(play["cuts"], play["boosts"], strict=True):
        actions = {r: np.array(action_for(game, r, m)) for r, m in zip(ROLES, moves, strict=True)}
        for _ in range(2 if game.leader else 1):
            seen, state, rewards, *_ = step(jax.random.key(0), state, actions)
            expected = mirror.step(actions)[0]["defender"]
            np.testing.assert_allclose(seen["defender"], expected, atol=1e-5)
        found.append(float(rewards["attacker"]))
    assert_rewards(found, play["rewards"])


def test_with_a_battery_masks_shrink_and_scores_can_wait():
    game = cg.scenario("house", budget=2, order="simultaneous", attacker_battery=(1, 0.5))
    env = cg.make_jaxmarl_env(game, "subsets")
    masks = env.get_avail_actions(env.reset(jax.random.key(0))[1])
    assert (masks["attacker"].sum(), masks["defender"].sum()) == (7, 22)
    rules, scores = cg.make_jax_game(game, "scores"), np.array([0, 0.5, -1, -1, -1, -1])
    assert [rules.decode(role, scores).tolist() for role in ROLES] == [[1, 6], [1, 0]]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.usefixtures("double_precision")
def test_hidden_edges_histories_and_partial_readings_agree(order):
    knows = ["moves"] * (order != "simultaneous")
    fields = {"attacker_knows": knows, "attacker_sees": [0, 1, 3], "defender_sees": []}
    game = random_game(
        2, order=order, budget=2, missing=[[1, 4]], defender_battery=(1, 0.5), **fields
    )
    options = {"observation": "history", "reward": "normalized"}
    env, mirror = (
        cg.make_jaxmarl_env(game, **options),
        consensus_game_v0.parallel_env(game, **options),
    )
    (seen, state), (expected, _) = env.reset(jax.random.key(0)), mirror.reset()
    step, rng = jax.jit(env.step_env), np.random.default_rng(0)
    while mirror.agents:
        actions = {role: rng.integers(7, size=2) for role in ROLES}
        seen, state, rewards, *_ = step(jax.random.key(0), state, actions)
        expected, paid, *_ = mirror.step(actions)
        assert float(rewards["attacker"]) == pytest.approx(paid["attacker"], rel=1e-9)
        for role in ROLES:
            np.testing.assert_allclose(seen[role], expected[role], atol=1e-5)


@pytest.mark.parametrize("role", ROLES)
def test_nothing_hidden_reaches_an_observation_or_a_mask(role):
    found = []
    for game, moves in twin_episodes(0, role):
        env = cg.make_jaxmarl_env(game, observation="history")
        state, step = env.reset(jax.random.key(0))[1], jax.jit(env.step_env)
        for k in range(game.steps):
            seen, state, *_ = step(
                jax.random.key(0), state, {r: np.array(moves[r][k]) for r in ROLES}
            )
            found.append((np.asarray(seen[role]), np.asarray(env.get_avail_actions(state)[role])))
    np.testing.assert_equal(found[:3], found[3:])


def test_every_missing_set_is_drawn_alike():
    states = jax.vmap(cg.make_jax_game("house-hidden").reset)(
        jax.random.split(jax.random.key(0), 6000)
    )
    assert np.asarray(states.missing).sum(axis=0) == pytest.approx([1000] * 6, abs=120)
