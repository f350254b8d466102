"""The progress bar, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from asktell_adapters.drivers.live import LiveStudy


@cache
def announce_compiling() -> None:
    """From now on, say so once if numba has to compile anything."""

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                print("Compiling the parts in use. This takes up to a minute, once for each part.", file=sys.stderr)

        def on_end(self, _: object) -> None:
            return

    event.register("numba:compile", Announcer())


@contextmanager
def progress_bar(
    total: int, shown: bool = True, ended: Callable[[], bool] = lambda: False
) -> Iterator[Callable[[int, str], None]]:
    """Gives a function that takes the number done, and a label. Work that has `ended` fills the bar."""
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=Console(stderr=True), disable=not shown, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=total)
        yield lambda done, text: bar.update(task, completed=done, description=text, total=done if ended() else total)


@contextmanager
def showing_progress(study: LiveStudy, shown: bool = True) -> Iterator[None]:
    next_update = 0.0

    def refresh() -> None:
        nonlocal next_update
        if time.monotonic() >= next_update or study.stop:
            next_update, state = time.monotonic() + 0.25, study.engine.state()
            failed = f", {len(study.engine.ledger.causes):,} failed" if study.engine.ledger.causes else ""
            update(state["evaluations"], f"{state['algorithm']}: {state['phase']}{failed}")

    with progress_bar(study.engine.budget, shown, lambda: study.engine.done) as update:
        study.on_progress = refresh
        yield
