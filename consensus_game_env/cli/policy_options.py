"""Policies as the command line names them. Only here can a name import a user's code."""

import importlib
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from consensus_game_env.policies.protocol import BasePolicy

POLICY_HELP = "A name from `list`, an agent's folder, or module:name."


def named_policy(text: str) -> "BasePolicy":
    from consensus_game_env.envs.agent_policy import AgentPolicy
    from consensus_game_env.policies.registry import as_policy

    match = re.fullmatch(r"(.+\.py|[\w.]+):(\w+)", text)
    if match is None or Path(text).exists():
        return as_policy(text)
    found = _find(match[1], match[2])
    if isinstance(found, type):
        found = found()
    if callable(found) and not hasattr(found, "act"):
        return AgentPolicy(found, name=match[2])
    policy = as_policy(found)
    if getattr(found, "name", "agent") == "agent":
        policy.name = match[2]
    return policy


def _find(source: str, name: str) -> Any:
    import cloudpickle

    from consensus_game_env.game.checks import suggestion

    folder, module_name = Path(), source
    if source.endswith(".py"):
        folder, module_name = Path(source).parent, Path(source).stem
    sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise ValueError(
            f"There is no module {source!r}; run this in its folder, or give FILE.py:{name}."
        ) from None
    finally:
        sys.path.append(sys.path.pop(0))  # Kept for workers, but where it shadows nothing.
    if not hasattr(module, name):
        raise ValueError(f"{source} has no {name!r}.{suggestion(name, dir(module))}")
    if module_name == Path(module.__file__ or "").stem:  # A cluster will not have a lone file.
        cloudpickle.register_pickle_by_value(module)
    return getattr(module, name)
