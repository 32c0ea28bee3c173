"""The module paths that users' pickles hold, and where those modules are now."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_MOVED = {
    "evaluation.benchmark": "evaluation.benchmark.run",
    "evaluation.benchmark_results": "evaluation.benchmark.results",
    "evaluation.exploitability": "evaluation.best_responses.exploitability",
    "evaluation.responses": "evaluation.best_responses.best_response",
    "evaluation.results": "evaluation.results.results",
    "evaluation.scores": "evaluation.results.scores",
    "envs.observation": "envs.observations.flat",
    "envs.observers": "envs.observations.observers",
    "envs.vector_starts": "envs.initial_states",
    "formats.starts": "formats.initial_states",
    "plots.frames": "plots.episodes",
    "policies.foreign": "policies.user_policy",
    "solvers.certificate": "solvers.bounds.certificate",
    "solvers.rules": "solvers.paper.rules",
    "solvers.saddle": "solvers.exact.saddle_point",
    "solvers.solve": "solvers.exact.solve",
}
for _name in ("baselines", "certified", "costate", "exact", "mixed", "planner"):
    _MOVED[f"policies.{_name}"] = f"policies.builtin.{_name}"
for _name in ("forgetful", "mixture"):
    _MOVED[f"policies.{_name}"] = f"policies.wrappers.{_name}"


def forwarding(old_path: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which looks a name up in the module that took its place."""

    def find(name: str) -> Any:
        if name.startswith("__") or _is_submodule(old_path, name):
            raise AttributeError(name)
        package, _, path = old_path.partition(".")
        return getattr(importlib.import_module(f"{package}.{_MOVED[path]}"), name)

    return find


def _is_submodule(path: str, name: str) -> bool:
    """`from package import module` asks for an attribute first, and must be left to import it."""
    return hasattr(sys.modules[path], "__path__") and find_spec(f"{path}.{name}") is not None


class _Finder:
    """Python asks it last, so only about paths that no longer exist."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_moved = name.startswith(f"{__package__}.") and name.partition(".")[2] in _MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
