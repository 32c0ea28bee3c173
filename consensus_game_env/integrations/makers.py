"""The public makers. Each loads its library only when it is called."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.envs.actions import ActionMode
from consensus_game_env.envs.agent_policy import AgentPolicy
from consensus_game_env.envs.base import configured, is_list
from consensus_game_env.envs.observations.observers import ObservationKind
from consensus_game_env.envs.rewards import DISCOUNTED, Reward, checked_reward
from consensus_game_env.envs.teams.base import Side, teams_of
from consensus_game_env.envs.teams.zones import ZonesLike
from consensus_game_env.formats.game_files import game_record
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS, check_rules
from consensus_game_env.game.checks import show
from consensus_game_env.game.initial_states import InitialState
from consensus_game_env.game.types import Role
from consensus_game_env.scenarios.named import GameLike, Games, as_game, as_games


def make_torchrl_env(game: Games = "abilene", num_envs: int = 128, **options: Any) -> Any:
    """Make a batch of two-agent games, or of teams, for TorchRL.

    Each role is a group of one agent, as in TorchRL's own multi-agent environments. So the keys are
    `(role, "observation")`, `(role, "action")`, `(role, "reward")` and `(role, "info", "cost")`,
    each of shape (num_envs, 1, ...). The keys `done` and `terminated` are shared.

    With `team=`, each team is a group of its members, with the key `(role, "action_mask")` too. J
    is then the shared key `cost`, and the relative reward's discount is `discount`.

    Args:
        game: A `Game`, a scenario's name or a game file; or a list, of which each episode
            draws one.
        num_envs: The number of games.
        **options: Those of `consensus_game_v0.vector_env`; `seed`; `device`, on which the
            tensors are placed; and `return_state`, which adds the key `state` for a central critic.
            With `team`, they are those of `consensus_team_v0.vector_env`.

    Returns:
        An `EnvBase` with the batch size `[num_envs]`.

    Raises:
        ImportError: If TorchRL is not installed.
        ValueError: If an argument is out of range.
    """
    env = "torchrl_team:TorchRLTeam" if "team" in options else "torchrl_env:TorchRLEnv"
    return _load(env, "torchrl")(game, num_envs, **options)


def make_benchmarl_task(game: Games = "abilene", **options: Any) -> Any:
    """Make a task for BenchMARL's `Experiment`.

    Its discrete actions are those of the mode "subsets", and its continuous ones "scores". The
    two agents' returns sum to 0, so watch each group's own, or `collection/cost`, which is J.

    Args:
        game: A `Game`, a scenario's name or a game file.
        **options: The game's fields, and the other options of `consensus_game_v0.vector_env`.
            With `team`, they are those of `consensus_team_v0.vector_env`, and each team is a group.

    Returns:
        A `TaskClass`.

    Raises:
        ImportError: If BenchMARL is not installed.
    """
    name = re.sub(r"[^\w-]+", "-", as_games(game)[0].name)  # It becomes part of a folder's name.
    task = "TeamTask" if "team" in options else "ConsensusTask"
    return _load(f"benchmarl_task:{task}", "benchmarl")(name, {"game": game, **options})


def make_openspiel_game(
    game: GameLike = "paw",
    x0: InitialState = None,
    *,
    seed: int = 0,
    terminal_reward: bool = False,
    reward: Reward = "cost",
) -> Any:
    """Make the game for OpenSpiel's solvers and learners. Player 0 attacks, and player 1 defends.

    Actions are those of the mode "subsets". For CFR on a simultaneous game, convert it with
    `pyspiel.convert_to_turn_based`. A chance node draws any missing edges. Where neither side reads
    a node and there is no `x0`, payoffs are expectations over standard normal initial states.

    Args:
        game: A `Game`, a scenario's name or a game file.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        seed: Fixes the initial state.
        terminal_reward: Pay all of J at the end, as OpenSpiel's MCTS needs.
        reward: "cost", or "normalized" to divide it by the episode's J if nobody ever moved.

    Returns:
        A `pyspiel.Game`.

    Raises:
        ImportError: If OpenSpiel is not installed.
        ValueError: If a side reads some nodes but not all, or the game has a `weighting`.
    """
    game = as_game(game)
    check_rules(game, "The OpenSpiel game", BATTERIES + HIDDEN + READINGS * game.reads_no_node)
    if game.weighting is not None:
        raise ValueError("OpenSpiel stores a game as text, which holds no weighting; use discount.")
    is_expectation = game.reads_no_node and x0 is None and game.x0 is None
    record = game_record(game if is_expectation else game.replace(x0=game.starts(1, seed, x0)[0]))
    if checked_reward(reward) in DISCOUNTED:
        raise ValueError(
            f"reward={reward!r} needs a discount, and OpenSpiel's returns are plain sums; give "
            "reward='normalized'."
        )
    from_record = _load("openspiel_game:from_record", "open_spiel")
    return from_record(record, terminal_reward, reward == "normalized")


def make_jax_game(
    game: GameLike = "abilene",
    action_mode: ActionMode = "edges",
    *,
    dtype: Any = None,
    pad_actions: bool = False,
    reward: Reward = "cost",
    observation: ObservationKind = "flat",
    **fields: Any,
) -> Any:
    """Make the game as pure JAX functions, which work under `jit`, `vmap`, `scan` and `grad`.

    They are `reset(key)` and `start(x0)`, which give a state; `step(state, cuts, boosts,
    weights=None)`, which gives the next state and its cost; `observe(state, role)`; and
    `decode(role, action)`. The state is a pytree, and its `cost` is J so far.

    Args:
        game: A `Game`, a scenario's name or a game file.
        action_mode: "edges", "scores" or "subsets".
        dtype: "float32" or "float64". By default the widest that JAX has enabled.
        pad_actions: Give both roles the action space of the larger budget.
        reward: What `step` returns: "cost", "normalized", "relative" or "shaped", as in the other
            environments. `discount(state, next_state)` gives the relative reward's discount.
        observation: "flat", "invariant", or "history" for perfect recall.
        **fields: Overrides of the game's fields.

    Returns:
        An object that holds the functions.

    Raises:
        ImportError: Without the `jax` extra.
        ValueError: If the game has noise, or is too stiff for the precision.
    """
    rules = _load_jax("rules:JaxGame")
    if is_list(game):
        raise ValueError("game is a list, and a JAX environment plays one; make one for each.")
    return rules(configured(game, fields)[0], action_mode, dtype, pad_actions, reward, observation)


def make_jaxmarl_env(
    game: GameLike = "abilene",
    action_mode: ActionMode = "edges",
    *,
    pad_actions: bool | None = None,
    team: Side | None = None,
    **options: Any,
) -> Any:
    """Make `parallel_env` for JaxMARL, under `jit`. In Stackelberg play, a step is two turns.

    Args:
        game: A `Game`, a scenario's name or a game file.
        action_mode: "edges", "scores" or "subsets". JaxMARL's stock trainers need "subsets".
        pad_actions: True gives both agents the action space of the larger budget, which a trainer
            with one shared network needs. Left out, it warns if the spaces differ.
        team: "attacker", "defender" or "both" makes it `consensus_team_v0` instead. The options
            then include `zones`, and `opponent` and `hold` as in `make_gymnax_env`.
        **options: The other arguments of `make_jax_game`.

    Returns:
        A `MultiAgentEnv` for the agents "attacker" and "defender", or for the teams' members.

    Raises:
        ImportError: Without the `jax` extra.
        ValueError: If the game has noise, or is too stiff for the precision.
    """
    if team is not None:
        if action_mode != "edges" or pad_actions:
            raise ValueError(
                "Each member of a team picks one edge; leave out action_mode and pad_actions."
            )
        return _jaxmarl_team(game, team, **options)
    env = _load_jax("jaxmarl_env:JaxMarlEnv")
    rules = make_jax_game(game, action_mode, pad_actions=bool(pad_actions), **options)
    attackers, defenders = (each.space for each in rules.actions.values())
    if pad_actions is None and attackers != defenders:
        warnings.warn(
            f"The attacker's actions are {attackers}, and the defender's {defenders}. JaxMARL's "
            "IPPO and MAPPO size one network from the first, and would train another game. Give "
            "pad_actions=True; or pad_actions=False, if each agent has a network of its own.",
            stacklevel=2,
        )
    return env(rules)


def _jaxmarl_team(
    game: GameLike,
    team: Side,
    zones: ZonesLike = None,
    opponent: Any = None,
    hold: int = 1,
    **options: Any,
) -> Any:
    rules, kind = make_jax_game(game, **options), options.get("observation", "flat")
    teams = teams_of(rules.game, team, zones, kind, opponent, hold)
    return _load_jax("team_env:JaxMarlTeam")(rules, teams, opponent, hold)


def make_gymnax_env(
    game: GameLike = "abilene",
    role: Role = "attacker",
    opponent: Any = "potential",
    hold: int = 1,
    **options: Any,
) -> Any:
    """Make the Gymnasium environment for gymnax, under `jit`.

    `gymnax.make` also finds it, as "ConsensusGame/Attacker-v0" or "ConsensusGame/Defender-v0".

    Args:
        game: A `Game`, a scenario's name or a game file.
        role: "attacker" or "defender".
        opponent: "idle", "random", "potential", or a pure function `(key, observation) -> action`.
        hold: The action repeat. One call pays the summed reward.
        **options: The other arguments of `make_jax_game`.

    Returns:
        An `Environment`. Its parameters are its `default_params`.

    Raises:
        ImportError: Without the `jax` extra.
        ValueError: If the game has noise, or is too stiff for the precision, or if the
            opponent does not run under `jit`.
    """
    env = _load_jax("gymnax_env:GymnaxEnv")
    return env(make_jax_game(game, **options), role, opponent, hold)


def make_jax_policy(
    apply: Callable[..., Any],
    params: Any,
    action_mode: ActionMode = "edges",
    *,
    batched: bool = True,
    needs_key: bool = False,
    initial_state: Any = None,
    **options: Any,
) -> AgentPolicy:
    """Wrap a JAX network as a policy. It is compiled once, for all batches and all `params`.

    Args:
        apply: A pure function `(params, observations) -> actions`, such as a Flax module's `apply`.
            Give the same object for every checkpoint.
        params: Any pytree of arrays.
        action_mode: As in the environment that the agent was trained in.
        batched: False if `apply` takes one observation, and is to be mapped over a batch.
        needs_key: True if it samples. A new key is then its last argument, at each call.
        initial_state: For a recurrent network, one game's first state. The state is then the third
            argument, with the games on the first axis, and `apply` returns `(actions, state)`.
        **options: Those of `AgentPolicy`. With `probabilities=True`, best responses can be exact.
            With `masks=True`, the masks follow the observations, before any state and key.

    Returns:
        The policy.

    Raises:
        ImportError: Without JAX.
        ValueError: If `apply` is no function.
    """
    if not callable(apply):
        raise ValueError(f"apply is {show(apply)}; give a function of parameters and observations.")
    agent = _load_jax("policy:JaxAgent")(apply, params, batched, needs_key, initial_state)
    return AgentPolicy(agent, action_mode, memory=initial_state is not None, **options)


def _load(entry_point: str, library: str) -> Any:
    try:
        return load_entry_point(f"integrations.{entry_point}")
    except ImportError as error:
        raise ImportError(f"This needs {library} ({error}). Run: pip install {library}") from None


def _load_jax(entry_point: str) -> Any:
    try:
        with redirect_stdout(io.StringIO()):  # JaxMARL prints as it loads, which would spoil JSON.
            return load_entry_point(f"integrations.jax.{entry_point}")
    except ImportError as error:
        raise ImportError(
            f'This needs the extra `jax` ({error}). In the clone, run: pip install ".[jax]"'
        ) from None
