"""A trial whose job ends is run again with no blame. This keeps that from going on for ever."""

from collections import Counter
from typing import Any

from asktell_adapters.drivers.live import LiveStudy

MOST_OVERRUNS = 3  # in which the trial had over half of a job's time
MOST_INTERRUPTIONS = 12


class Interruptions:
    def __init__(self, job_seconds: float) -> None:
        self._job_seconds = job_seconds
        self._busy: dict[str, dict[str, Any]] = {}  # the workers that held trials at the last look
        self._interruptions, self._overruns = Counter[int](), Counter[int]()

    def hopeless(self, study: LiveStudy) -> tuple[str, str] | None:
        """If a trial is never going to finish: the last worker that had it, and what to do."""
        workers = {worker["name"]: worker for worker in study.workers()}
        gone = [worker for name, worker in self._busy.items() if name not in workers]
        self._busy = {name: worker for name, worker in workers.items() if worker["trials"]}
        still_open = set(study.engine.pending().ids.tolist()) if gone else set()
        for worker in gone:
            for trial in still_open.intersection(worker["trials"]):
                self._interruptions[trial] += 1
                self._overruns[trial] += worker["seconds"] > self._job_seconds / 2
                if self._overruns[trial] >= MOST_OVERRUNS:
                    return worker["name"], (
                        f"trial {trial} outlasted {MOST_OVERRUNS} jobs. Raise `time`; or, if it hangs, give "
                        "[evaluator] a `timeout` that is well within that."
                    )
                if self._interruptions[trial] >= MOST_INTERRUPTIONS:
                    return worker["name"], (
                        f"{MOST_INTERRUPTIONS} workers were ended while they had trial {trial}. "
                        "It may need more `memory`."
                    )
        return None
