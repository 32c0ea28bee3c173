"""Columns and attributes that say whether an edge is in service."""

from collections.abc import Sequence

from consensus_game_env.formats.networks.options import Options, simplified
from consensus_game_env.game.checks import show

_WHEN_ON = ("inservice", "status", "brstatus", "active", "isactive", "enabled", "online")
_WHEN_OFF = ("outofservice", "outage", "inactive", "disabled", "offline")
SERVICE_NAMES = (*_WHEN_ON, *_WHEN_OFF)

_YES = {"1", "1.0", "true", "wahr", "vrai", "yes", "y"}
_NO = {"0", "0.0", "false", "falsch", "faux", "no", "n"}
_ON, _OFF = {"on", "in", "up", "closed", *_WHEN_ON}, {"off", "out", "down", "open", *_WHEN_OFF}


def is_service_name(name: object) -> bool:
    return simplified(name) in SERVICE_NAMES


def in_service(name: object, cells: Sequence[object], options: Options) -> list[bool]:
    """Which edges to keep. Where some cell is no plain yes or no, all are kept, with a note."""
    yes, no = (_YES, _NO) if simplified(name) in _WHEN_ON else (_NO, _YES)
    words = ["".join(str(cell).casefold().replace("_", " ").split()) for cell in cells]
    off, found = no | _OFF, set(words) - {"", "none"}
    if name == options.weight or not found <= yes | _ON | off:
        if name != options.weight and len(found) > 1:
            options.notes.append(f"kept every edge, whatever its {show(name)}")
        return [True] * len(words)
    kept = [word not in off for word in words]
    if not any(kept):
        raise ValueError(f"By {show(name)}, every edge is out of service; fix or delete that.")
    if not all(kept):
        options.notes.append(
            f"dropped {kept.count(False):,} edge(s) that {show(name)} marks as out of service"
        )
    return kept
