"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

BAR_DELAY = 0.5
"""Seconds before the bar appears."""


@contextmanager
def progress(
    total: float | None, *, label: str = "Measuring", wanted: bool = True
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done. It draws only on a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda done: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task(label, total=total)
    due = time.monotonic() + BAR_DELAY
    with ExitStack() as shown:

        def advance_to(done: float) -> None:
            bar.update(task, completed=done)
            if not bar.live.is_started and time.monotonic() >= due:
                shown.enter_context(bar)

        yield advance_to


def opening() -> AbstractContextManager[Callable[[float], None]]:
    """The bar for the pass that `open_recording` makes."""
    return progress(1, label="Reading")
