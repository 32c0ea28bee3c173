"""Finding the generators and the weights that a user's object holds or refers to."""

import hashlib
import random
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from consensus_game_env.game.game import Game
from consensus_game_env.game.network import Network

_MOST_OBJECTS = 1_000_000
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_LEAVES = (type(None), int, complex, str, bytes, range, types.ModuleType, Game, Network)


def generators_in(root: object) -> list[Any]:
    """Find the generators of Python, NumPy and PyTorch, in the same order in every process."""
    return list(filter(_is_generator, _reachable(root)))


def digest_of_weights(root: object) -> str:
    """Compute a digest of every array, tensor and float within reach, in any order."""
    digests = set()
    for thing in _reachable(root):
        if _is_tensor(thing):
            with suppress(RuntimeError, TypeError):  # Some tensors have no values to read.
                thing = thing.detach().cpu().to_dense().double().numpy()
        if isinstance(thing, float | np.ndarray) and np.asarray(thing).dtype.kind in "biuf":
            digests.add(hashlib.sha256(np.asarray(thing).tobytes()).digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:32]


def _reachable(root: object) -> Iterator[Any]:
    waiting = [root]
    seen: dict[int, object] = {}  # It keeps each alive, so that no id is reused.
    while waiting and len(seen) < _MOST_OBJECTS:
        if isinstance(thing := waiting.pop(), _LEAVES) or id(thing) in seen:
            continue
        if isinstance(thing, float):
            yield thing
            continue
        seen[id(thing)] = thing
        yield thing
        try:
            waiting += () if _is_generator(thing) else reversed(_parts(thing))
        except Exception:  # A user's object may raise anything when asked for its state.
            waiting += reversed(getattr(thing, "__dict__", {}).values())


def _is_tensor(thing: object) -> bool:
    return (torch := sys.modules.get("torch")) is not None and isinstance(thing, torch.Tensor)


def _parts(thing: Any) -> list[Any]:
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) in (dict, types.MappingProxyType):
        return list(thing.values())
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, np.ndarray):
        return list(thing.flat) if thing.dtype.hasobject else []
    if _is_tensor(thing):
        return []
    if (code := _code_parts(thing)) is not None:
        return code
    if isinstance(reduced := thing.__reduce_ex__(4), str):
        return [getattr(thing, "__wrapped__", None)]
    return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def _code_parts(thing: Any) -> list[Any] | None:
    """List what a function or a class holds. A library's globals are left alone."""
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, property | cached_property):
        return [thing.fget if isinstance(thing, property) else thing.func]
    if not isinstance(thing, type | types.FunctionType):
        return None
    module = sys.modules.get(thing.__module__)
    is_of_library = module is not None and is_library(module)
    if isinstance(thing, type):
        return [] if is_of_library else [thing.__bases__, dict(vars(thing))]
    closure = [cell.cell_contents for cell in thing.__closure__ or ()]
    own = [thing.__defaults__, thing.__kwdefaults__, closure]
    return own if is_of_library else own + _referred_to(thing)


def _referred_to(function: types.FunctionType) -> list[Any]:
    """List the globals that a function names, and what it may take from the user's modules."""
    codes, names = [function.__code__], set[str]()
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        names.update(code.co_names)
    found = [function.__globals__.get(name, sys.modules.get(name)) for name in sorted(names)]
    opened = set()
    for each in found:
        if isinstance(each, types.ModuleType) and not is_library(each) and each not in opened:
            opened.add(each)
            found += [vars(each).get(name) for name in sorted(names)]
    return found


def is_library(module: types.ModuleType) -> bool:
    file, top = getattr(module, "__file__", None) or "", module.__name__.partition(".")[0]
    is_known = top in sys.stdlib_module_names or top == "consensus_game_env"
    return is_known or file.startswith(_LIBRARY_FOLDERS)


def _is_generator(thing: object) -> bool:
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    kinds += (torch.Generator,) if (torch := sys.modules.get("torch")) else ()
    return isinstance(thing, kinds) and not isinstance(thing, random.SystemRandom)
