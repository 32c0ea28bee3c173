"""Policies as the command line names them. Only here can a name import a user's code."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from consensus_game_env.cli.user_modules import find

POLICY_HELP = "A name from `list`, an agent's folder, or module:name."


def named_policy(text: str, by_game: bool = False) -> Any:
    """With `by_game`, a mapping from games' names to policies is returned as it is."""
    from consensus_game_env.envs.agent_policy import AgentPolicy
    from consensus_game_env.policies.registry import as_policy

    match = re.fullmatch(r"(.+\.py|[\w.]+):(\w+)", text)
    if match is None or Path(text).exists():
        if text.endswith(".py"):
            raise ValueError(f"{text} is a file; name the policy in it, as in {text}:Name.")
        return as_policy(text)
    found = find(match[1], match[2])
    if by_game and isinstance(found, Mapping):
        return found
    if isinstance(found, type):
        found = found()
    if callable(found) and not hasattr(found, "act"):
        return AgentPolicy(found, name=match[2])
    policy = as_policy(found)
    if getattr(found, "name", "agent") == "agent":
        policy.name = match[2]
    return policy
