"""Environments are pickled as plain data and public classes alone.

A private object is stored as its state, under a name that stays when its class moves.
"""

from collections.abc import Callable
from typing import Any

from consensus_game_env._lazy import load_entry_point
from consensus_game_env.envs.rewards import Reward

_KIND = "consensus-game-env/kind"
_CLASSES = {
    "actions": "envs.actions:Actions",
    "agent policy": "envs.agent_policy:AgentPolicy",
    "batch": "envs.batch:Batch",
    "belief": "dynamics.knowledge:Belief",
    "filter": "dynamics.knowledge:Filter",
    "flat observer": "envs.observations.observers:FlatObserver",
    "forgetful": "policies.wrappers.forgetful:Forgetful",
    "graph observer": "envs.observations.observers:GraphObserver",
    "group": "envs.batch:_Group",
    "history observer": "envs.observations.observers:HistoryObserver",
    "initial states": "envs.initial_states:InitialStates",
    "invariant observer": "envs.observations.observers:InvariantObserver",
    "knowledge": "dynamics.knowledge:Knowledge",
    "match": "envs.match:Match",
    "mixture": "policies.wrappers.mixture:Mixture",
    "news": "dynamics.knowledge:_News",
    "planner": "policies.builtin.planner:Planner",
    "player": "policies.player:Player",
    "position": "dynamics.position:Position",
    "schedule": "policies.schedule:Schedule",
    "screen": "envs.base:Screen",
    "user policy": "policies.user_policy:UserPolicy",
}
_KINDS = {f"consensus_game_env.{path}": kind for kind, path in _CLASSES.items()}


class Picklable:
    _reward: Reward = "cost"

    def __getstate__(self) -> Any:
        return _converted(vars(self), _stored, {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_converted(state, _restored, {}))
        if vars(self).pop("_normalized", False):  # Up to 0.4.0 there were only two rewards.
            self._reward = "normalized"


def _converted(value: Any, convert: Callable[..., Any], done: dict[int, Any]) -> Any:
    """Apply `convert` throughout a value. What was one object stays one."""
    if id(value) not in done:

        def within(part: Any) -> Any:
            return _converted(part, convert, done)

        if type(value) in (list, tuple):
            result = type(value)(map(within, value))
        elif type(value) is dict and _KIND not in value:
            result = {key: within(part) for key, part in value.items()}
        else:
            result = convert(value, within)
        done[id(value)] = result, value  # The value is kept alive, so that its id is not reused.
    return done[id(value)][0]


def _stored(value: Any, within: Callable[[Any], Any]) -> Any:
    if (kind := _KINDS.get(f"{type(value).__module__}:{type(value).__name__}")) is None:
        return value
    state = tuple(value) if isinstance(value, tuple) else value.__getstate__()
    return {_KIND: kind, "state": within(state)}


def _restored(value: Any, within: Callable[[Any], Any]) -> Any:
    if type(value) is not dict:
        return value
    kind, state = load_entry_point(_CLASSES[value[_KIND]]), within(value["state"])
    if issubclass(kind, tuple):
        return kind(*state)
    restored = object.__new__(kind)
    if hasattr(restored, "__setstate__"):
        restored.__setstate__(state)
    elif isinstance(state, tuple):  # This is the state of a class with slots.
        restored.__init__(**state[1])
    else:
        vars(restored).update(state)
    return restored
