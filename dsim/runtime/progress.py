"""A progress bar, in a terminal or a notebook, where there is someone to watch it."""

import html
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

#: Takes each amount of work done.
Advance = Callable[[int], None]
_SECONDS_BETWEEN_UPDATES = 0.2


def progress_bar(label: str, total: int, *, quiet: bool) -> AbstractContextManager[Advance]:
    if not quiet and sys.stderr.isatty():
        return _in_terminal(label, total)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not quiet and hasattr(shell, "kernel"):
        return _in_notebook(label, total)
    return nullcontext(lambda amount: None)


@contextmanager
def _in_terminal(label: str, total: int) -> Iterator[Advance]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(file=sys.stderr, force_jupyter=False)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _in_notebook(label: str, total: int) -> Iterator[Advance]:
    """Plain HTML, so that it needs no widgets."""
    handle = sys.modules["IPython"].display.DisplayHandle()
    done = 0
    shown = -math.inf

    def advance(amount: int) -> None:
        nonlocal done, shown
        done += amount
        if time.monotonic() - shown > _SECONDS_BETWEEN_UPDATES:
            bar = f'<progress value="{done}" max="{total}"></progress>'
            text = f"{html.escape(label)} {bar} {done:,} of {total:,}"
            (handle.display if shown < 0 else handle.update)({"text/html": text}, raw=True)
            shown = time.monotonic()

    try:
        yield advance
    finally:
        if shown >= 0:
            handle.update({"text/plain": ""}, raw=True)
