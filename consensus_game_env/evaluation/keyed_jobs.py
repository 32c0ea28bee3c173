"""Run jobs whose results are stored by key, so that the work survives any interruption.

A folder's main file only ever holds results that belong to the agents now being scored. When work
is resumed, the stored results first move to a second file. Each comes back once its agent has been
recognised, and is measured again otherwise.
"""

import time
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from consensus_game_env.evaluation.user_code.workers import run_jobs
from consensus_game_env.formats.documents import to_json, write_atomically
from consensus_game_env.game.checks import show_some

_UNCHECKED = ".unchecked.json"
_WORK_PER_WRITE = 20
"""A file is rewritten only after the work has gone on for this many times the last write's time."""


class Fingerprinted(Protocol):
    @property
    def fingerprint(self) -> str | None: ...


Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result", bound=Fingerprinted)


@dataclass(frozen=True)
class Job(Generic[Result]):
    """Describes one figure that is to be measured.

    Attributes:
        measure: Gives the result. Its argument says whether the result needs a fingerprint.
        fingerprint: Gives the fingerprint that the result would have now.
        agent: The agent that the figure is about. If it has changed in one job, none of its stored
            results is trusted.
    """

    measure: Callable[[bool], Result]
    fingerprint: Callable[[], str]
    agent: Hashable


@dataclass(frozen=True)
class Folder:
    """Describes the folder in which results are kept.

    Attributes:
        files: The name of the main file, and then those of the files that are made from it.
        contents: What it holds, for messages, such as "a curve".
        key_names: What a key consists of, for messages, such as "(steps, run)".
    """

    path: Path
    files: tuple[str, ...]
    contents: str
    key_names: str

    def check(self, resume: bool) -> None:
        """Fail now, rather than after the work, if the folder is not ours to write."""
        is_resumed = resume and (self.path / self.files[0]).exists()
        if not is_resumed and any((self.path / each).exists() for each in self.files):
            raise FileExistsError(
                f"{self.path} holds {self.contents}. Give another folder, or go on with "
                "resume=True, or --resume."
            )


def folder_for(
    out: str | PathLike[str] | None, resume: bool, files: tuple[str, ...], contents: str, keys: str
) -> Folder | None:
    """Check a call's `out` and `resume`, and return the folder, or None if nothing is stored."""
    if out is None:
        if resume:
            raise ValueError("resume needs the folder to go on from; give it as out, or --out.")
        return None
    folder = Folder(Path(out), files, contents, keys)
    folder.check(resume)
    return folder


def run_keyed_jobs(
    jobs: Mapping[Key, Job[Result]],
    folder: Folder | None,
    read: Callable[[Path], Mapping[Key, Result]],
    to_document: Callable[[dict[Key, Result]], dict[str, Any]],
    workers: int,
    ray: str | None,
    report: Callable[[float], None],
) -> dict[Key, Result]:
    """Return every job's result, in the order of the jobs. Stored results that still hold are kept.

    Args:
        read: Gives the results that a stored file holds, and refuses one of other settings.
        to_document: Gives the contents of a file that holds these results.
    """
    results: dict[Key, Result] = {}
    writer = _Writer(folder, lambda: to_document(results))
    if folder is not None:
        stored = _stored(jobs, folder, read)
        if stored:
            write_atomically(folder.path / _UNCHECKED, to_json(to_document(stored)))
        for file in folder.files[1:]:  # They would show the earlier agent until the end.
            (folder.path / file).unlink(missing_ok=True)
        writer.write()
        results |= _unchanged(jobs, stored, folder, workers, ray)
        writer.write()
        (folder.path / _UNCHECKED).unlink(missing_ok=True)
    waiting = [key for key in jobs if key not in results]
    calls = [partial(jobs[key].measure, folder is not None) for key in waiting]
    try:
        for index, result in run_jobs(calls, workers, ray):
            results[waiting[index]] = result
            writer.write_if_due()
            report(len(results) / len(jobs))
    finally:
        writer.write()
    return {key: results[key] for key in jobs}


def _stored(
    jobs: Mapping[Key, Job[Result]], folder: Folder, read: Callable[[Path], Mapping[Key, Result]]
) -> dict[Key, Result]:
    stored: dict[Key, Result] = {}
    if (main := folder.path / folder.files[0]).exists():
        for file in filter(Path.exists, (folder.path / _UNCHECKED, main)):
            stored |= read(file)
    if unplanned := [key for key in stored if key not in jobs]:
        raise ValueError(
            f"{folder.path} also holds {folder.key_names} {show_some(unplanned, 2)}, which would "
            "be lost; give those agents again, or give another folder."
        )
    return stored


def _unchanged(
    jobs: Mapping[Key, Job[Result]],
    stored: dict[Key, Result],
    folder: Folder,
    workers: int,
    ray: str | None,
) -> dict[Key, Result]:
    keys = list(stored)
    found = dict(run_jobs([jobs[key].fingerprint for key in keys], workers, ray))
    differing = [key for index, key in enumerate(keys) if found[index] != stored[key].fingerprint]
    if differing:
        warnings.warn(
            f"The agents of {folder.key_names} {show_some(differing, 3)} changed, and will be "
            "played again.",
            stacklevel=4,
        )
    changed = {jobs[key].agent for key in differing}
    return {key: result for key, result in stored.items() if jobs[key].agent not in changed}


class _Writer:
    """Rewrites the main file as results come in, without ever taking much of the time."""

    def __init__(self, folder: Folder | None, document: Callable[[], dict[str, Any]]) -> None:
        self._folder, self._document, self._next_time = folder, document, 0.0

    def write(self) -> None:
        if self._folder is not None:
            began = time.monotonic()
            write_atomically(self._folder.path / self._folder.files[0], to_json(self._document()))
            self._next_time = began + (1 + _WORK_PER_WRITE) * (time.monotonic() - began)

    def write_if_due(self) -> None:
        if time.monotonic() >= self._next_time:
            self.write()
