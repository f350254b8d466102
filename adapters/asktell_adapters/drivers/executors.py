"""Driving a study through a `concurrent.futures` executor. Each of its slots is a worker to the actor."""

import os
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
from contextlib import ExitStack
from typing import Any

from asktell.errors import InputError, StudyError, shown
from asktell.study.actor import MOST_OPEN_TRIALS
from asktell.study.messages import Asks, Delivers, Leaves
from asktell_adapters.drivers.live import STATUS_SECONDS, LiveStudy
from asktell_adapters.wire.protocol import outcomes_in
from asktell_adapters.workers.evaluation import Entry

Task = Callable[[list[Entry]], list[Entry]]  # from trials to results, both as on the wire
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "FutureCancelledError")


def standard_executor(executor: Any) -> tuple[Executor, int]:
    """An executor with standard futures, and how many tasks it runs at once."""
    if hasattr(executor, "get_executor"):  # a Dask client, which would merge equal calls and so defeat retries
        return executor.get_executor(pure=False), sum(executor.nthreads().values()) or 1
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {shown(executor)}")
    return executor, getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def drive(study: LiveStudy, executor: Executor, slots: int, task: Task) -> None:
    outputs = study.engine.problem.outputs
    names = [f"slot {number + 1}" for number in range(slots)]
    running: dict[Future[list[Entry]], tuple[str, int]] = {}
    suspects = 0  # after a pool broke: trials to run one at a time, to learn which of them broke it
    free = names.copy()
    with ExitStack() as cleanup:
        cleanup.callback(lambda: [future.cancel() for future in running])
        while True:
            for name in free.copy():
                if not suspects or len(free) == slots:
                    study.handle(Asks(name, MOST_OPEN_TRIALS))
                    free.remove(name)
            for send in study.advance():
                future = _submit(executor, task, [{"id": trial.id, "params": trial.params} for trial in send.trials])
                running[future] = send.worker, len(send.trials)
            if study.stop:
                return
            finished, _ = wait(running, STATUS_SECONDS, FIRST_COMPLETED)
            if broke := any(_broke_pool(future) for future in finished):
                finished, _ = wait(running)
            alone, fatal = len(running) == 1, None
            for future in finished:
                name, count = running.pop(future)
                free.append(name)
                try:
                    study.handle(Delivers(name, outcomes_in(future.result(), outputs)))
                    suspects = max(suspects - count, 0)
                except (Exception, CancelledError) as error:
                    if (
                        not isinstance(error, BrokenExecutor | CancelledError)
                        and type(error).__name__ not in _DASK_LOSSES
                    ):
                        fatal = error
                    study.handle(Leaves(name, lost=not fatal and (alone or not broke)))
                    suspects += count if broke and not suspects * alone else 0
            study.commit()
            if fatal:
                raise fatal
            if broke:
                executor = _replacement(executor)
                cleanup.callback(executor.shutdown, wait=False, cancel_futures=True)
                for name in set(names) - set(free):  # those that were waiting must not all get trials at once
                    study.handle(Leaves(name, lost=False))
                free = names.copy()


def _submit(executor: Executor, task: Task, trials: list[Entry]) -> Future[list[Entry]]:
    try:
        return executor.submit(task, trials)
    except BrokenExecutor as error:
        failed: Future[list[Entry]] = Future()
        failed.set_exception(error)
        return failed


def _broke_pool(future: Future[Any]) -> bool:
    return not future.cancelled() and isinstance(future.exception(), BrokenExecutor)


def _replacement(broken: Executor) -> Executor:
    """One dead process breaks a whole process pool, so the study goes on in a pool like it."""
    if type(broken) is not ProcessPoolExecutor:
        raise StudyError("the executor is broken. The results so far are kept; run again with a new executor.")
    settings = [getattr(broken, name) for name in ("_max_workers", "_mp_context", "_initializer", "_initargs")]
    return ProcessPoolExecutor(*settings)
