"""Keeping a report fresh while its study runs. The page reloads itself from the file, so no port is opened."""

import time
from collections.abc import Callable
from pathlib import Path

from asktell.errors import InputError
from asktell_adapters.report.study import write_report
from asktell_adapters.storage.export import stored_result
from asktell_adapters.storage.study_file import StudyReader

LEAST_SECONDS, BUSY_SHARE = 2.0, 0.2  # writing takes a core from the workers, for at most this share of the time
STARTING_SECONDS = 8  # for a study that was started at the same moment


def write_once(folder: Path, reload_seconds: float = 0) -> Path:
    with StudyReader(folder) as study:
        path = study.path.with_name("report.html")
        write_report(study, stored_result(study), path, reload_seconds)
    return path


def watch(folder: Path, announce: Callable[[Path], None]) -> None:
    """Returns when the study stops running, with a page that still reloads."""
    pause, written = LEAST_SECONDS, None
    _wait_for_start(folder)
    try:
        while True:
            with StudyReader(folder) as study:
                running = study.running
                standing = study.counts()
            if not running:
                break
            if standing != written:
                started = time.monotonic()
                path = write_once(folder, 2 * pause)
                pause = max(LEAST_SECONDS, (time.monotonic() - started) / BUSY_SHARE)
                if written is None:
                    announce(path)
                written = standing
            time.sleep(pause)
    except KeyboardInterrupt:
        return
    if written is not None:
        time.sleep(LEAST_SECONDS)  # its owner may still be adding to what the report shows


def _wait_for_start(folder: Path) -> None:
    until = time.monotonic() + STARTING_SECONDS
    while time.monotonic() < until:
        try:
            StudyReader(folder).close()
            return
        except InputError:
            time.sleep(0.2)
