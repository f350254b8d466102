"""A study in progress: the actor, with the clock and the study file that it lacks. Every driver works through this."""

import secrets
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from asktell.contract.engine import Engine
from asktell.errors import StudyError
from asktell.study.actor import StudyActor
from asktell.study.messages import (
    Command,
    Event,
    Send,
    Stop,
    StoreReopened,
    StoreResults,
    StoreSnapshot,
    StoreState,
    StoreTrials,
    TimePasses,
)
from asktell.study.stopping import StopRules
from asktell_adapters.storage.opening import attach, put_snapshot
from asktell_adapters.storage.study_file import StudyFile

STATUS_SECONDS = 1.0
LEAST_SNAPSHOT_SECONDS = 5.0
SNAPSHOT_SHARE = 0.04  # of the running time, at most
OVERSTAFFED = (
    "most workers are idle, because a generation has fewer designs than there are workers. To use them all, start a "
    "study with asynchronous set to true, or with a larger batch or population."
)


class LiveStudy:
    def __init__(
        self,
        engine: Engine,
        place: Path | None = None,
        subject: dict[str, Any] | None = None,
        timeout: float | None = None,
        grace: float = 0.0,
        stop: StopRules | None = None,
    ) -> None:
        self.engine, self.timeout = engine, timeout
        self.digest: str | None = (subject or {}).get("fingerprints", {}).get("digest")  # of the evaluator's data
        self.stop: Stop | None = None
        self.on_progress: Callable[[], None] = lambda: None
        self._file = None if place is None else StudyFile(place)
        self._commands: list[Command] = []
        try:
            if self._file:
                self.engine = attach(engine, self._file, subject or {})
            self.id: str = self._file.fact("id") if self._file else secrets.token_hex(8)
            self._failing: list[int] = self._file.fact("failing", []) if self._file else []
            retried = self._file.fact("retried", 0) if self._file else len(self.engine.pending())
            self._actor = StudyActor(self.engine, timeout, grace, self._failing, retried, stop)
        except BaseException:
            self._release()
            raise
        self._said_overstaffed = False
        self._next_status = 0.0
        self._next_snapshot = time.monotonic() + LEAST_SNAPSHOT_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        # After an error the engine may be ahead of the file, or in mid-step. The last snapshot still serves.
        try:
            if error_type is None and self._file:
                self.commit()
                self._snapshot(self._file)
        finally:
            self._release()

    def _release(self) -> None:
        if self._file:
            self._file.close()

    def handle(self, event: Event) -> None:
        """Nothing about the event may be acknowledged until `commit` or `advance` returns."""
        self._commands += self._actor.handle(event, time.monotonic())

    def commit(self) -> list[Send]:
        commands, self._commands = self._commands, []
        sends = [command for command in commands if isinstance(command, Send)]
        if self._file and len(sends) < len(commands):
            with self._file.transaction():
                for command in commands:
                    if isinstance(command, StoreResults):
                        self._file.put_results(command)
                    elif isinstance(command, StoreTrials):
                        self._file.put_trials(command.records)
                    elif isinstance(command, StoreState):
                        self._file.put_state(command.state)
                    elif isinstance(command, StoreReopened):
                        self._file.reopen(command.trials)
                    elif isinstance(command, StoreSnapshot):
                        put_snapshot(self.engine, self._file)
                    elif isinstance(command, Stop) and command.outage:
                        self._file.put_facts(outage=command.outage)
                if self._actor.failing != self._failing:
                    self._failing = self._actor.failing.copy()
                    self._file.put_facts(failing=self._failing)
        if commands and isinstance(commands[-1], Stop):
            self.stop = commands[-1]
        return sends

    def advance(self) -> list[Send]:
        """Store what has arrived, which a slow model fit must not put at risk; then lease trials."""
        self.commit()
        self.handle(TimePasses())
        sends = self.commit()
        now = time.monotonic()
        if self._file and now >= self._next_status:
            self._next_status = now + STATUS_SECONDS
            self.publish(workers=self._actor.workers(now))
        if self._file and now >= self._next_snapshot:
            self._snapshot(self._file)
        if sends and not self._said_overstaffed and self._actor.overstaffed:
            self._said_overstaffed = True
            warnings.warn(OVERSTAFFED, stacklevel=2)
        self.on_progress()
        return sends

    def publish(self, **facts: Any) -> None:
        """Leave facts for `asktell status`."""
        if self._file:
            with self._file.transaction():
                self._file.put_facts(**facts)

    def raise_if_broken(self) -> None:
        if self.stop and self.stop.error:
            self.engine.reopen(self.stop.outage)  # for a caller who mends the fault, and runs this optimizer again
            raise StudyError(f"Stopped early: {self.stop.error}")

    def _snapshot(self, file: StudyFile) -> None:
        """Not during a run of failures: if that is an outage, the study resumes from before it."""
        if self._actor.failing and not (self.stop and not self.stop.error):
            return
        started = time.monotonic()
        with file.transaction():
            put_snapshot(self.engine, file)
        now = time.monotonic()
        self._next_snapshot = now + max(LEAST_SNAPSHOT_SECONDS, (now - started) / SNAPSHOT_SHARE)
