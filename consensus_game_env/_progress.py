"""Progress bars. They go to a terminal's standard error, and vanish when done."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_DELAY = 0.5
_SHOWING = threading.Lock()


@contextmanager
def progress_bar(title: str, show: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Quick work, and nested work, shows no bar."""
    if not (show and sys.stderr.isatty() and _SHOWING.acquire(blocking=False)):
        yield lambda share: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    began = time.monotonic()
    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(escape(title), total=1.0)
    with ExitStack() as stack:
        stack.callback(_SHOWING.release)

        def report(share: float) -> None:
            bar.update(task, completed=share)
            if not bar.live.is_started and time.monotonic() - began > _DELAY:
                stack.enter_context(bar)

        yield report
