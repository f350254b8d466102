"""What runs on a Dask worker. Each of its threads evaluates in a process of its own, with its own copy of the files."""

import shutil
import tempfile
import threading
import time
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from asktell.errors import InputError
from asktell_adapters.cluster.parcel import files_of, unpacked
from asktell_adapters.workers.evaluation import Entry
from asktell_adapters.workers.isolated import Isolated
from asktell_adapters.workers.shared_files import NamedFiles
from asktell_adapters.workers.worker import next_pause

MOST_KEPT_BYTES = 64 * 2**20  # of one trial's folder
_GUESTS: "weakref.WeakSet[Guest]" = weakref.WeakSet()


class _Seat:
    def __init__(self, parcel: dict[str, Any], cleanup: ExitStack) -> None:
        root = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="asktell-", ignore_cleanup_errors=True)))
        self._kept_in = root / "kept"
        spec = unpacked(parcel, root / "files", self._kept_in)
        self._evaluator = cleanup.enter_context(Isolated(spec))
        self._files = NamedFiles([command["full"] for command in spec.get("commands", [])], lambda: True)
        self._keeps_folders = "deck" in spec and spec["deck"]["keep"] != "none"
        self._pause = 0.0

    def evaluate(self, trials: list[Entry], outputs: Sequence[str], timeout: float | None) -> list[Entry]:
        time.sleep(self._pause)
        while True:
            self._files.look()
            results = self._evaluator.evaluate([t | {"private": self._files.private} for t in trials], outputs, timeout)
            if not self._files.spoilt():
                break
        self._pause = next_pause(self._pause, put_off=any("later" in result for result in results))
        for trial, result in zip(trials, results, strict=True):
            result["warnings"] = self._files.warnings | result.get("warnings", {})
            if self._keeps_folders and not trial.get("check") and "later" not in result:
                self._attach_folder(result)
        return results

    def _attach_folder(self, result: Entry) -> None:
        """An empty one still replaces what an earlier attempt left on the server."""
        result["folder"] = {}
        if (folder := self._kept_in / str(result["id"])).is_dir():
            try:
                result["folder"] = files_of([folder], folder, MOST_KEPT_BYTES)
            except (InputError, OSError) as error:
                result["warnings"]["folder"] = f"the folder of trial {result['id']} is not kept: {error}"
            shutil.rmtree(folder, ignore_errors=True)


class Guest:
    """It lives as a Dask result, so its processes and files go when the server does, however that ends."""

    def __init__(self, study: str, parcel: dict[str, Any]) -> None:
        self.study, self._parcel = study, parcel
        self._seats: dict[int, _Seat] = {}
        self._cleanup = ExitStack()
        self.leave = weakref.finalize(self, self._cleanup.close)
        _GUESTS.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Guest, (self.study, self._parcel)

    def seat(self) -> _Seat:
        thread = threading.get_ident()
        if thread not in self._seats:
            self._seats[thread] = _Seat(self._parcel, self._cleanup)
        return self._seats[thread]


def evaluate(outputs: Sequence[str], timeout: float | None, trials: list[Entry], guest: Guest) -> list[Entry]:
    return guest.seat().evaluate(trials, outputs, timeout)


def evict(study: str) -> None:
    """End the evaluations that are running, which Dask cannot."""
    for guest in list(_GUESTS):
        if guest.study == study:
            guest.leave()
