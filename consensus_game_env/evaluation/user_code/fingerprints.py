"""What a user's object holds, down to its code: to recognise it again, and to find its generators.

A pickle would not do. It names an importable class or function instead of holding its code, and
its bytes differ from one process to the next.
"""

import dis
import hashlib
import io
import random
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env.game.game import FIELDS, Game
from consensus_game_env.game.network import Network

_MOST_OBJECTS, _LARGEST_FILE = 1_000_000, 2**28
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_INERT = (io.IOBase, type(threading.Lock()), type(threading.RLock()), threading.Thread)
_DESCRIPTORS = (types.GetSetDescriptorType, types.MemberDescriptorType, types.WrapperDescriptorType)
_BOOKKEEPING = ("__doc__", "__annotations__", "__slotnames__", "_abc_impl", "__firstlineno__")


def fingerprint(thing: object) -> str | None:
    """A digest that changes with its code or data; None if some part cannot be looked into."""
    digest, walk = hashlib.sha256(), _Walk(thing)
    for each in walk:
        if isinstance(each, np.ndarray) and not each.dtype.hasobject:
            digest.update(np.ascontiguousarray(each).tobytes())
        elif type(each) in _PLAIN:
            digest.update(f"{each!r},".encode(errors="backslashreplace"))
            if isinstance(each, str) and _names_a_file(each):  # Weights may load on first use.
                digest.update(Path(each).read_bytes())
    return digest.hexdigest()[:32] if walk.is_whole else None


def generators_in(thing: object) -> list[Any]:
    """The random generators of Python, NumPy and PyTorch that it holds or refers to."""
    return [each for each in _Walk(thing) if _is_generator(each)]


class _Walk:
    """Every object below a root, once each, in an order that only their contents decide."""

    def __init__(self, root: object) -> None:
        self._waiting, self.is_whole = [root], True

    def __iter__(self) -> Iterator[Any]:
        seen: dict[int, tuple[int, object]] = {}  # It keeps each alive, so that no id is reused.
        for _ in range(_MOST_OBJECTS):
            if not self._waiting:
                return
            thing = self._waiting.pop()
            if type(thing) in _PLAIN:
                yield thing
            elif id(thing) in seen:
                yield f"again {seen[id(thing)][0]}"
            else:
                if type(thing) is not tuple:  # Whether equal tuples are shared is mere chance.
                    seen[id(thing)] = len(seen), thing
                yield thing
                try:
                    parts = _parts(thing)
                except Exception:  # A user's object may raise anything when asked for its state.
                    parts, self.is_whole = list(getattr(thing, "__dict__", {}).values()), False
                self._waiting += [*reversed(parts), len(parts), type(thing).__name__]
        self.is_whole = False


def _parts(thing: Any) -> list[Any]:
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) in (dict, types.MappingProxyType):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if _is_generator(thing) or isinstance(thing, _INERT + _DESCRIPTORS):
        return []  # A generator is seeded anew before play, so its state decides nothing.
    if isinstance(thing, np.ndarray):
        return [thing.shape, str(thing.dtype), thing.tolist() if thing.dtype.hasobject else None]
    if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
        dense = thing.detach().cpu().to_dense()
        return [str(thing.dtype), (dense.double() if dense.is_floating_point() else dense).numpy()]
    if isinstance(thing, Game):
        return [getattr(thing, field) for field in FIELDS]
    if isinstance(thing, Network):
        return [thing.nodes, thing.edges, thing.weights]
    if (code := _code_parts(thing)) is not None:
        return code
    reduced = thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced, getattr(thing, "__wrapped__", None)]
    return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def _code_parts(thing: Any) -> list[Any] | None:
    """A library's code goes by its name and version, and a user's by what it does."""
    if isinstance(thing, types.ModuleType):
        top = sys.modules.get(thing.__name__.partition(".")[0])
        return [thing.__name__, str(getattr(top, "__version__", ""))]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, property | cached_property):
        return [thing.fget if isinstance(thing, property) else thing.func]
    if not isinstance(thing, type | types.FunctionType):
        return None
    module = sys.modules.get(thing.__module__)
    is_library = module is not None and _is_library(module)
    if isinstance(thing, type):
        members = {k: v for k, v in vars(thing).items() if k not in _BOOKKEEPING}
        return [thing.__qualname__, *([module] if is_library else [thing.__bases__, members])]
    closure = [cell.cell_contents for cell in thing.__closure__ or ()]
    own = [thing.__qualname__, thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure]
    return [*own, module if is_library else _referred_to(thing)]


def _referred_to(function: types.FunctionType) -> list[Any]:
    """The globals that a function names, and what it may take from the user's other modules."""
    codes, names, roots = [function.__code__], set[str](), set[str]()
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        names.update(code.co_names)
        loads = ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME")
        roots.update(op.argval for op in dis.get_instructions(code) if op.opname in loads)
    found = [function.__globals__.get(name, sys.modules.get(name)) for name in sorted(roots)]
    opened = set()
    for each in found:
        if isinstance(each, types.ModuleType) and not _is_library(each) and each not in opened:
            opened.add(each)
            found += [vars(each).get(name) for name in sorted(names)]
    return found


def _is_library(module: types.ModuleType) -> bool:
    file, top = getattr(module, "__file__", None) or "", module.__name__.partition(".")[0]
    is_known = top in sys.stdlib_module_names or top == "consensus_game_env"
    return is_known or file.startswith(_LIBRARY_FOLDERS)


def _is_generator(thing: object) -> bool:
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    kinds += (torch.Generator,) if (torch := sys.modules.get("torch")) else ()
    return isinstance(thing, kinds) and not isinstance(thing, random.SystemRandom)


def _names_a_file(text: str) -> bool:
    try:
        return "." in text and Path(text).is_file() and Path(text).stat().st_size <= _LARGEST_FILE
    except (OSError, ValueError):
        return False
