"""Progress bars, on a terminal's standard error and in Jupyter. They vanish when done.

Work within work shares one bar. A thread redraws it, so that it moves while the work is silent.
"""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

_DELAY, _INTERVAL = 0.7, 0.2


@dataclass(eq=False)
class _Work:
    title: str
    parts: int = 0
    share: float | None = None
    share_of_part: float = 0.0

    def report(self, share: float) -> None:
        self.share, self.share_of_part = share, 0.0

    @property
    def done(self) -> float | None:
        if not self.parts:
            return self.share
        return min(1.0, (self.share or 0.0) + self.share_of_part / self.parts)


_Draw = Callable[[str, float | None], None]
_RUNNING: list[_Work] = []


@contextmanager
def progress_bar(
    title: str, show: bool = True, parts: int = 0
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Quick work shows no bar.

    If the work comes in so many equal `parts`, `report_part` moves the bar within each.
    """
    _RUNNING.append(work := _Work(title, parts))
    try:
        if show and _RUNNING[0] is work and (screen := _screen()):
            with _redrawing(screen):
                yield work.report
        else:
            yield work.report
    finally:
        _RUNNING.remove(work)


def report_part(share: float) -> None:
    for work in _RUNNING:
        work.share_of_part = max(work.share_of_part, share)


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _screen() -> AbstractContextManager[_Draw] | None:
    if in_notebook():
        return _notebook()
    return _terminal() if sys.stderr is not None and sys.stderr.isatty() else None


@contextmanager
def _redrawing(screen: AbstractContextManager[_Draw]) -> Iterator[None]:
    ended = threading.Event()

    def redraw(draw: _Draw) -> None:
        ended.wait(_DELAY)
        while not ended.wait(_INTERVAL) and (running := _RUNNING.copy()):
            # The outermost work that can tell how far it is.
            work = next((each for each in running if each.done is not None), running[-1])
            draw(work.title, work.done)

    with screen as draw:
        (thread := threading.Thread(target=redraw, args=[draw], daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


@contextmanager
def _terminal() -> Iterator[_Draw]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=None)

    def draw(title: str, share: float | None) -> None:
        task = bar.tasks[0]
        task.description, task.completed = title, share or 0.0
        task.total = None if share is None else 1.0
        bar.start()
        bar.refresh()

    try:
        yield draw
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _notebook() -> Iterator[_Draw]:
    """A display that is updated in place, which needs no widgets."""
    output, began = sys.modules["IPython"].display.DisplayHandle(), time.monotonic()
    is_shown = False

    def draw(title: str, share: float | None) -> None:
        nonlocal is_shown
        value = "" if share is None else f' value="{share:.3f}"'
        text = f"{html.escape(title)}, {time.monotonic() - began:.0f} s"
        bundle = {"text/html": f"<progress{value}></progress> {text}"}
        (output.update if is_shown else output.display)(bundle, raw=True)
        is_shown = True

    try:
        yield draw
    finally:
        if is_shown:
            output.update({"text/html": ""}, raw=True)
