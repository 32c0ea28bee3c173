"""Run jobs in this process, in local worker processes, or on a Ray cluster.

Loky and Ray both hand back futures, so one loop collects the results and resubmits what a dead
worker took with it.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any, Protocol, TypeVar

import cloudpickle

from consensus_game_env.game.checks import show

Result = TypeVar("Result")

_MOST_LOSSES_IN_A_ROW = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Engine(Protocol):
    losses: tuple[type[BaseException], ...]

    @property
    def slots(self) -> int: ...
    def submit(self, job: Callable[[], Any]) -> Future[Any]: ...
    def close(self) -> None: ...


def run_jobs(
    jobs: Sequence[Callable[[], Result]], workers: int = 1, ray: str | None = None
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result, as the jobs finish."""
    if not jobs or (ray is None and workers == 1):
        yield from ((index, job()) for index, job in enumerate(jobs))
        return
    engine: _Engine = _Processes(workers) if ray is None else _Cluster(ray)
    waiting, losses = list(reversed(range(len(jobs)))), [0] * len(jobs)
    running: dict[Future[Any], int] = {}
    with closing(engine):
        while waiting or running:
            while waiting and len(running) < 2 * engine.slots:
                running[engine.submit(jobs[waiting[-1]])] = waiting[-1]
                waiting.pop()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                try:
                    result = future.result()
                except engine.losses as error:
                    losses[index] += 1
                    if losses[index] == _MOST_LOSSES_IN_A_ROW:
                        raise ChildProcessError(
                            f"Workers died {losses[index]} times over the same episodes. Use "
                            f"fewer if memory is short, or one to see a crash. The last: {error}"
                        ) from error
                    waiting.append(index)
                else:
                    yield index, result


def check_portable(name: str, thing: object) -> None:
    """Fail now, and with the fix, if something cannot be sent to another process."""
    try:
        cloudpickle.dumps(thing)
    except Exception as error:  # Any object's own pickling can raise anything.
        raise ValueError(
            f"{name} cannot be sent to other processes ({error}). Let it hold only what it needs "
            "to act: of a Stable-Baselines3 model that is `model.policy`, as in "
            "`policy = model.policy` and then `policy.predict`. Or use workers=1."
        ) from None


def _unpickle_and_run(pickled: bytes) -> Any:
    try:
        job = cloudpickle.loads(pickled)
    except Exception as error:  # Any object's own unpickling can raise anything.
        raise ValueError(
            f"A worker cannot unpickle the policies ({error!r}). Fix that, or use workers=1."
        ) from None
    return job()


class _Processes:
    losses: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, workers: int) -> None:
        self.slots = workers
        self._pool = self._new_pool()

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        try:
            # A job that the pool itself fails to unpickle would pass for a dead worker.
            future: Future[Any] = self._pool.submit(_unpickle_and_run, cloudpickle.dumps(job))
        except BrokenExecutor:  # One death breaks the whole pool.
            self._pool = self._new_pool()
            return self.submit(job)
        return future

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _new_pool(self) -> Any:
        import signal

        import loky

        # Ctrl-C reaches the whole process group, and only the parent should answer it.
        deaf = (signal.SIGINT, signal.SIG_IGN)
        return loky.ProcessPoolExecutor(
            self.slots, initializer=signal.signal, initargs=deaf, env=_ONE_THREAD
        )


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            import ray
        except ImportError:
            raise ImportError(
                'A cluster needs Ray. In the project\'s folder, run: pip install ".[ray]"'
            ) from None
        self._ray, self._is_ours = ray, not ray.is_initialized()
        if self._is_ours:
            try:
                ray.init(address=address, log_to_driver=False, logging_level="error")
            except (ConnectionError, ValueError) as error:
                raise ConnectionError(
                    f"No Ray cluster answers at {show(address)} ({error}). "
                    "Start one with `ray start --head`, and give its HOST:PORT."
                ) from None
        errors = ray.exceptions
        self.losses: tuple[type[BaseException], ...] = (
            errors.WorkerCrashedError,
            errors.NodeDiedError,
            errors.ObjectLostError,
            errors.OutOfMemoryError,
            errors.LocalRayletDiedError,
        )
        self._run = ray.remote(lambda job: job())
        self._tasks: list[Any] = []

    @property
    def slots(self) -> int:
        return max(1, int(self._ray.cluster_resources().get("CPU", 1)))

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        self._tasks.append(self._run.remote(job))
        future: Future[Any] = self._tasks[-1].future()
        return future

    def close(self) -> None:
        for task in self._tasks:
            self._ray.cancel(task)
        if self._is_ours:
            self._ray.shutdown()
