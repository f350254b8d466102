"""Driving a study through a `concurrent.futures` executor. Each of its slots is a worker to the actor."""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from asktell.errors import InputError, StudyError, shown
from asktell.study.actor import MOST_OPEN_TRIALS
from asktell.study.messages import Asks, Delivers, Leaves, StopsWaiting
from asktell_adapters.drivers.live import STATUS_SECONDS, LiveStudy
from asktell_adapters.wire.protocol import outcomes_in
from asktell_adapters.workers.evaluation import Entry, Evaluate

Task = Callable[[list[Entry]], list[Entry]]  # from trials to results, both as on the wire
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "FutureCancelledError")


def standard_executor(executor: Any) -> tuple[Executor, Callable[[], int]]:
    """An executor with standard futures, and how many tasks it should be given at present."""
    if hasattr(executor, "get_executor"):  # a Dask client, which would merge equal calls and so defeat retries
        # An adaptive cluster only grows while a task waits.
        return executor.get_executor(pure=False), lambda: sum(executor.nthreads().values()) + 1
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {shown(executor)}")
    return executor, lambda: getattr(executor, "_max_workers", None) or os.cpu_count() or 1


class _ByValue:
    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self._pickled = cloudpickle.dumps(evaluate)

    def __call__(self, /, **params: Any) -> Any:
        return self._evaluate(**params)

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (self._pickled,)


def sendable(evaluate: Evaluate, executor: Executor) -> Evaluate:
    """A process pool sends a function by its name. A lambda has none, and a notebook's cannot be imported."""
    if not isinstance(executor, ProcessPoolExecutor):
        return evaluate
    forks = type(getattr(executor, "_mp_context", None)).__name__ == "ForkContext"
    with suppress(Exception):
        if b"__main__" not in pickle.dumps(evaluate) or forks or hasattr(sys.modules["__main__"], "__file__"):
            return evaluate
    try:
        return _ByValue(evaluate)
    except Exception as error:
        raise InputError(f"evaluate cannot be sent to another process: {error}") from None


@dataclass
class _Job:
    slot: str
    trials: list[int]
    alone: bool  # no other task has run beside it


class Driver:
    """A dying process takes its neighbours' tasks with it. So those run again one at a time, and only a design that
    is lost alone is blamed.
    """

    def __init__(self, study: LiveStudy, executor: Executor, capacity: Callable[[], int], task: Task) -> None:
        self._study, self._executor, self._capacity, self._task = study, executor, capacity, task
        self._jobs: dict[Future[list[Entry]], _Job] = {}
        self._free: deque[str] = deque()
        self._suspects: set[int] = set()
        self._size, self._next_sizing = 1, 0.0

    def drive(self) -> None:
        with ExitStack() as cleanup:
            cleanup.callback(lambda: [future.cancel() for future in self._jobs])
            while True:
                self._submit_more()
                if self._study.stop:
                    return
                finished, _ = wait(self._jobs, STATUS_SECONDS, FIRST_COMPLETED)
                if any(map(_broke_pool, finished)):
                    self._replace_pool(cleanup)
                    finished = set(self._jobs)
                self._collect(finished)

    def _submit_more(self) -> None:
        if time.monotonic() >= self._next_sizing:
            self._size = self._capacity()
            self._next_sizing = time.monotonic() + STATUS_SECONDS
        while len(self._free) + len(self._jobs) < self._size:
            self._free.append(f"slot {len(self._free) + len(self._jobs) + 1}")
        if self._suspects:
            self._suspects &= set(self._study.engine.ledger.open_ids().tolist())
        room = (1 if self._suspects else self._size) - len(self._jobs)
        asking = {self._free.popleft(): None for _ in range(max(room, 0))}
        for slot in asking:
            self._study.handle(Asks(slot, MOST_OPEN_TRIALS))
        for send in self._study.advance():
            del asking[send.worker]
            for job in self._jobs.values() if len(self._jobs) == 1 else ():
                job.alone = False
            job = _Job(send.worker, [trial.id for trial in send.trials], alone=not self._jobs)
            self._jobs[self._submit([{"id": trial.id, "params": trial.params} for trial in send.trials])] = job
        for slot in asking:
            self._study.handle(StopsWaiting(slot))
            self._free.append(slot)

    def _submit(self, trials: list[Entry]) -> Future[list[Entry]]:
        try:
            return self._executor.submit(self._task, trials)
        except BrokenExecutor as error:
            failed: Future[list[Entry]] = Future()
            failed.set_exception(error)
            return failed

    def _collect(self, finished: set[Future[list[Entry]]]) -> None:
        study, fatal = self._study, None
        for future in finished:
            job = self._jobs.pop(future)
            self._free.append(job.slot)
            try:
                study.handle(Delivers(job.slot, outcomes_in(future.result(), study.engine.problem.outputs)))
            except (Exception, CancelledError) as error:
                lost = isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES
                fatal = fatal if lost else error
                study.handle(Leaves(job.slot, lost=lost and job.alone))
                self._suspects.update(job.trials)
        study.commit()
        if fatal:
            raise fatal

    def _replace_pool(self, cleanup: ExitStack) -> None:
        """One dead process breaks a whole process pool, so the study goes on in a pool like it, if that can start."""
        wait(self._jobs)
        self._collect({future for future in self._jobs if not _broke_pool(future)})
        if type(self._executor) is not ProcessPoolExecutor:
            raise StudyError("the executor is broken. The results so far are kept; run again with a new executor.")
        self._executor = _replacement(self._executor)
        cleanup.callback(self._executor.shutdown, wait=False, cancel_futures=True)
        if isinstance(self._submit([]).exception(), BrokenExecutor):
            raise StudyError(
                "the pool's processes cannot start, and their own errors are above. Most often, the script lacks "
                "`if __name__ == '__main__':` around its run. No design was blamed."
            )


def _broke_pool(future: Future[Any]) -> bool:
    return not future.cancelled() and isinstance(future.exception(), BrokenExecutor)


def _replacement(broken: Executor) -> Executor:
    settings = [getattr(broken, name) for name in ("_max_workers", "_mp_context", "_initializer", "_initargs")]
    return ProcessPoolExecutor(*settings, max_tasks_per_child=getattr(broken, "_max_tasks_per_child", None))
