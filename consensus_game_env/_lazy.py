"""The one way by which a lower layer reaches a higher one: by name, on first use."""

import pkgutil
from typing import Any


def load_entry_point(entry_point: str) -> Any:
    """The object at `"package.module:name"`, below `consensus_game_env`."""
    return pkgutil.resolve_name(f"consensus_game_env.{entry_point}")
