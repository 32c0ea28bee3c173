"""Importing the code that a command line names. Two files of one name stay two modules."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

_NEIGHBOURS: set[str] = set()
"""The modules that were loaded from the folders of users' files."""


def find(source: str, name: str) -> Any:
    from consensus_game_env.game.checks import suggestion

    # A lone file is always loaded by its path, since another of its name may be loaded already.
    file = Path(source if source.endswith(".py") else f"{source}.py")
    is_lone = file.is_file() and (source.endswith(".py") or "." not in source)
    module = _load_file(file.resolve()) if is_lone else _import(source, name)
    if not hasattr(module, name):
        raise ValueError(f"{source} has no {name!r}.{suggestion(name, dir(module))}")
    return getattr(module, name)


def function_named(text: str, option: str, example: str) -> Any:
    """The function that an option names, as MODULE:NAME or FILE.py:NAME."""
    source, _, name = text.rpartition(":")
    if not (source and callable(function := find(source, name))):
        raise ValueError(
            f"{option} is {text}; name a function, as in mine:{example} or mine.py:{example}."
        )
    return function


def _import(source: str, name: str) -> ModuleType:
    try:
        with _importing_from(Path.cwd()):
            return importlib.import_module(source)
    except ModuleNotFoundError as error:
        if not f"{source}.".startswith(f"{error.name}."):
            raise
        raise ValueError(
            f"There is no module {source!r}; run this in its folder, or give FILE.py:{name}."
        ) from None


@cache
def _load_file(file: Path) -> ModuleType:
    """The file, and the modules beside it that it imports, apart from any others of their names."""
    import cloudpickle

    name = file.stem.replace(".", "_")
    while name in sys.modules:
        name += "_"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    for neighbour in [each for each in _NEIGHBOURS if _is_shadowed(each, file.parent)]:
        _set_aside(neighbour)
    before, module = set(sys.modules), importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    with _importing_from(file.parent):
        spec.loader.exec_module(module)
    for loaded in set(sys.modules) - before:
        if loaded == name or _is_in(loaded, file.parent):
            _NEIGHBOURS.add(loaded)
            cloudpickle.register_pickle_by_value(sys.modules[loaded])  # A cluster will not have it.
    return module


def _is_in(module: str, folder: Path) -> bool:
    """Whether the folder is where its top-level package or module was found."""
    top = module.partition(".")[0]
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path == folder / f"{top}.py" or path.is_relative_to(folder / top)


def _is_shadowed(module: str, folder: Path) -> bool:
    top = module.partition(".")[0]
    has_its_own = (folder / f"{top}.py").exists() or (folder / top).is_dir()
    return has_its_own and not _is_in(module, folder)


def _set_aside(module: str) -> None:
    _NEIGHBOURS.discard(module)
    for name in (module, module.partition(".")[0]):
        sys.modules.pop(name, None)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path.append(str(folder))  # Kept for later imports, but where it shadows nothing.
