"""Progress of long work: a bar on a terminal after two seconds, and nothing in a pipe."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

DELAY_SECONDS = 2.0

_display: Any = None
"""The bars of all work under way. The outermost piece of work owns it."""


@contextmanager
def progress(what: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Gives `advance(amount, what=None)`, to call as the work goes on. Work may nest."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal or threading.current_thread() is not threading.main_thread():
        yield lambda amount, what=None: None
        return
    with _shared_display() as display:
        task = display.add_task(what, total=total)
        try:
            yield lambda amount, what=None: display.update(task, advance=amount, description=what)
        finally:
            display.remove_task(task)


def say(text: str) -> None:
    """A line that stays, above any bars."""
    if _display is not None:
        _display.console.print(text, markup=False, highlight=False)
    elif sys.stderr is not None and sys.stderr.isatty():
        print(text, file=sys.stderr, flush=True)


@contextmanager
def _shared_display() -> Iterator[Any]:
    global _display
    if _display is not None:
        yield _display
        return
    display = _display = _new_display()
    timer = threading.Timer(DELAY_SECONDS, display.start)
    timer.start()
    try:
        yield display
    finally:
        timer.cancel()
        timer.join()
        _display = None
        if display.live.is_started:
            display.stop()


def _new_display() -> Any:
    from rich import progress as bars
    from rich.console import Console

    class Display(bars.Progress):
        def get_renderables(self) -> Iterator[Any]:
            # Brief steps would only flicker, and a bar with an end says more than one without.
            slow = [task for task in self.tasks if (task.elapsed or 0) > 1]
            yield self.make_tasks_table([task for task in slow if task.total] or slow[-1:])

        def refresh(self) -> None:
            """The display redraws by its own clock, however many steps begin."""

    return Display(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
