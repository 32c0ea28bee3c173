"""Resolve anything that names a policy to the policy itself."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TypeAlias, cast

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.game.checks import show, suggestion
from consensus_game_env.game.game import Game
from consensus_game_env.game.types import Role
from consensus_game_env.policies.protocol import BasePolicy, Policy
from consensus_game_env.policies.schedule import Schedule
from consensus_game_env.policies.user_policy import UserPolicy

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Iterable[Iterable[int]]


class Entry(NamedTuple):
    entry_point: str
    """It is loaded on first use, since some policies live in higher layers or are slow to import.
    """
    summary: str


POLICIES = {
    "idle": Entry("policies.builtin.baselines:Idle", "picks no edge"),
    "random": Entry("policies.builtin.baselines:Random", "a uniform set of edges"),
    "potential": Entry("policies.builtin.baselines:Potential", "the paper's strategies"),
    "myopic": Entry("policies.builtin.exact:Myopic", "the exact optimum of one short step"),
    "costate": Entry("policies.builtin.costate:Costate", "the maximum principle, by sweeps"),
    "planner": Entry(
        "policies.builtin.planner:Planner", "looks ahead; planner@4 tries 4 times as much"
    ),
    "held": Entry(
        "policies.builtin.planner:Held", "holds the one move that does best against potential"
    ),
    "mixed": Entry(
        "policies.builtin.mixed:Mixed", "each step's equilibrium, mixed where it must be"
    ),
    "nash": Entry(
        "policies.builtin.nash:Nash", "an approximate Nash equilibrium, from learned values"
    ),
    "nash@general": Entry(
        "policies.builtin.nash:GeneralNash", "the same, never with a game's own fitted values"
    ),
    "certified": Entry(
        "policies.builtin.certified:Certified", "the strategies that prove the bounds"
    ),
    "optimal": Entry("policies.builtin.exact:Optimal", "exact equilibrium play, for small games"),
    "pretrained": Entry("learning.agent:Pretrained", "the shipped graph policy"),
    "contender": Entry(
        "learning.agent:Contender", "the shipped self-play pair, which is stochastic"
    ),
}


def policy(name: str | os.PathLike[str]) -> BasePolicy:
    """Return the policy that a name stands for, to call it or to wrap it in one of your own.

    Args:
        name: The name of a built-in policy, such as "nash", or of a standard algorithm's agents,
            such as "standard/ppo". It may also be the folder of an agent or of fitted values, or
            the file of a saved proof.

    Returns:
        An object with `act(view, rng)`, and with `odds(view)` for its action probabilities.

    Raises:
        ValueError: If there is no such policy.

    Examples:
        >>> cg.play("paw", cg.policy("held")).attacker
        'held'
    """
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"name is {show(name)}; give a policy's name, or an agent's folder.")
    return _named(name)


def policy_for(policy: PolicyLike, game: Game, role: Role) -> BasePolicy:
    """Resolve a policy, and check that it fits this game and role."""
    resolved = as_policy(policy)
    resolved.check(game, role)
    return resolved


def as_policy(policy: PolicyLike) -> BasePolicy:
    if isinstance(policy, BasePolicy):
        return policy
    if isinstance(policy, str | os.PathLike):
        return _named(policy)
    if isinstance(policy, Policy):
        if isinstance(policy, type):
            raise ValueError(f"{policy.__name__} is a class; give an instance of it.")
        return UserPolicy(policy)
    if isinstance(policy, Iterable):
        return Schedule(policy)
    raise ValueError(
        f"{show(policy)} is no policy. Give a name, an object with act(view, rng), an agent's "
        "folder or a schedule; wrap a function from observations to actions in AgentPolicy."
    )


def _named(name: str | os.PathLike[str]) -> BasePolicy:
    if name in POLICIES:
        policy = load_entry_point(POLICIES[str(name)].entry_point)()
        policy.registered_as = name
    elif effort := re.fullmatch(r"planner@(\d+\.?\d*)", str(name)):
        policy = load_entry_point(POLICIES["planner"].entry_point)(float(effort[1]))
    elif str(name) and (Path(name) / "values.npz").is_file():
        policy = load_entry_point("policies.builtin.nash:load_nash")(name)
    elif str(name) and (Path(name) / "weights.npz").is_file():
        policy = load_entry_point("algorithms.agents:load_agent")(name)
    elif Path(name).suffix.lower() == ".npz" and Path(name).is_file():
        policy = load_entry_point("evaluation.certify:load_strategies")(name)
    elif isinstance(name, str) and name.startswith("standard/") and not Path(name).exists():
        policy = load_entry_point("algorithms.shipped:StandardAgents")(name.partition("/")[2])
    elif str(name) and Path(name).is_dir():
        policy = load_entry_point("learning.agent:load_agent")(name)
    else:
        raise ValueError(
            f"Unknown policy {show(str(name))}.{suggestion(name, POLICIES)} "
            f"Give a trained agent's folder, or one of: {', '.join(POLICIES)}."
        )
    return cast(BasePolicy, policy)
