"""The study actor: it leases an optimizer's trials to workers. Events come in, with the time; commands go out."""

import math
from collections.abc import Sequence
from typing import Any

from asktell.contract.engine import Engine
from asktell.contract.trials import Trial
from asktell.errors import InputError
from asktell.outputs import why_not_finite
from asktell.study.leases import Leases, Worker
from asktell.study.messages import (
    Asks,
    Command,
    Delivers,
    Event,
    Leaves,
    Outcome,
    Send,
    Stop,
    StopsWaiting,
    StoreReopened,
    StoreResults,
    StoreSnapshot,
    StoreState,
    StoreTrials,
)
from asktell.study.outages import CHECKS, LONG_RUN, Outages
from asktell.study.stopping import Stopping, StopRules

MOST_OPEN_TRIALS = 1000  # for each worker
BATCH_SECONDS = 0.05  # cheap trials are batched up to about this much work
# A lost link says less against a design than a crash does: a trial fails at five losses or three crashes.
LOSS_STRIKES, CRASH_STRIKES, MOST_STRIKES = 1, 2, 5
STATE_RECORDS = 200
SMALL_GENERATIONS = 3  # one alone may be the rest of a larger one, after a resume


class StudyActor:
    """Workers should end an evaluation at `timeout` themselves. For those that do not, its trial fails `grace` later.

    `grace` must exceed the time it takes to notice a lost worker, whose trials are retried instead.
    `failing` is the run of failures at which a resumed study stands, and `retried` the length of one that was reopened.
    """

    def __init__(
        self,
        engine: Engine,
        timeout: float | None = None,
        grace: float = 0.0,
        failing: Sequence[int] = (),
        retried: int = 0,
        stop: StopRules | None = None,
    ) -> None:
        self._engine, self._timeout, self._grace = engine, timeout, grace
        self._ledger, self._outputs = engine.ledger, engine.problem.outputs
        self._asynchronous = engine.settings.asynchronous
        self._leases = Leases()
        self._workers: dict[str, Worker] = {}
        self._waiting: dict[str, Asks] = {}
        self._timed: dict[str, Worker] = {}
        for trial in engine.pending():
            self._leases.add(trial)
        self._generation_size = len(self._leases.queue)
        self._small_generations = 0  # in a row
        self._next_state_record = 0
        self._outages = Outages(engine.sound_trials(CHECKS), list(failing))
        self._any_success = len(engine.result()) > 0
        self._first_count = max(LONG_RUN, 2 * retried)  # if all of these fail, the evaluator is broken
        self._first_causes: dict[int, str | None] = {}
        self._stopped = False
        self._confirmation = engine.confirmation
        self._stopping = Stopping(stop, engine) if stop else None
        self._reason: str | None = None  # to stop early; trials that are running may still finish
        engine.ended_early = None

    def handle(self, event: Event, now: float) -> list[Command]:
        """An event that raises `InputError` has changed nothing."""
        if isinstance(event, Delivers):
            return self._receive(event, now)
        if isinstance(event, Asks):
            if len(self._worker(event.worker).held) >= MOST_OPEN_TRIALS:
                raise InputError(f"a peer may hold at most {MOST_OPEN_TRIALS} open trials")
            self._waiting[event.worker] = event
        elif isinstance(event, StopsWaiting):
            self._waiting.pop(event.worker, None)
        elif isinstance(event, Leaves):
            return self._dismiss(event)
        elif not self._stopped:
            commands = self._expire(now) + self._reopen()
            if self._stopping and not self._reason and not self._engine.done:
                self._reason = self._stopping.reason(now)
            if self._reason and not self._engine.done:
                return commands + (self._stop() or self._stop_early())
            return commands + (self._stop() or self._dispatch(now) + self._stop())
        return []

    @property
    def failing(self) -> list[int]:
        """The latest failures, which may yet turn out to be an outage."""
        return self._outages.doubtful

    @property
    def overstaffed(self) -> bool:
        """Whether generations are too small to keep even half of the workers busy."""
        going_on = not self._asynchronous and self._ledger.used < self._engine.budget
        return going_on and self._small_generations >= SMALL_GENERATIONS

    def workers(self, now: float) -> list[dict[str, Any]]:
        """What each worker is doing, and why it is idle if it is."""
        return [
            {
                "name": worker.name,
                "trials": sorted(worker.held),
                "seconds": now - worker.since if worker.held else None,
                "finished": worker.finished,
                "idle": None if worker.held else self._why_idle(worker),
            }
            for worker in self._workers.values()
        ]

    def _why_idle(self, worker: Worker) -> str:
        if self._outages.is_benched(worker.name):
            return "designs that succeeded before fail on it, so it gets no more; mend it and start it again"
        if worker.check is not None:
            return f"after many failures, it is being checked with trial {worker.check}, which succeeded before"
        if self._reason:
            return f"the study is ending: {self._reason}"
        if worker.name not in self._waiting:
            return "it has not asked for work"
        if self._leases.queue or not self._ledger.open:
            return "the algorithm is choosing designs"
        if self._asynchronous or self._ledger.used >= self._engine.budget:
            return "every trial has been handed out"
        return f"the generation waits for {self._ledger.open} open trials (asynchronous = true avoids this)"

    def _worker(self, name: str) -> Worker:
        if name not in self._workers:
            self._workers[name] = Worker(name)
        return self._workers[name]

    def _receive(self, event: Delivers, now: float) -> list[Command]:
        next_id = self._ledger.next_id
        for outcome in event.outcomes:
            if not 0 <= outcome.trial < next_id:
                raise InputError(f"unknown trial id {outcome.trial}: no such trial was asked")
        worker = self._worker(event.worker)
        held = len(worker.held)
        results = []
        for outcome in event.outcomes:
            if outcome.later:
                self._put_off(worker, outcome.trial)
            elif outcome.trial == worker.check:
                self._end_check(worker, outcome.cause or why_not_finite(self._outputs, outcome.values))
            elif not outcome.crashed:
                results.append(outcome)
            elif outcome.trial in worker.held:
                results += self._strike(outcome.trial, CRASH_STRIKES, f"the evaluator kept crashing: {outcome.cause}")
        closed = self._close(worker, results)
        worker.finished += len(closed)
        seconds = (now - worker.since) / (held - len(worker.held)) if len(worker.held) < held else None
        if seconds is not None:
            worker.since = now
            # Failures are often quicker than the real thing.
            if results and all(outcome.cause is None for outcome in results):
                worker.batch = max(int(min(BATCH_SECONDS / max(seconds, 1e-9), 2 * worker.batch, MOST_OPEN_TRIALS)), 1)
        return [StoreResults(worker.name, seconds, closed)] if closed else []

    def _close(self, worker: Worker, outcomes: list[Outcome]) -> list[Outcome]:
        """Tell the optimizer the outcomes that are the first for their trials, and return those."""
        closed = []
        for outcome in outcomes:
            if not self._leases.apply(outcome.trial, "result"):
                continue
            if outcome.cause is None and not math.isfinite(sum(outcome.values)):
                outcome = outcome._replace(cause=why_not_finite(self._outputs, outcome.values))
            self._ledger.close(outcome.trial, outcome.values, outcome.cause, outcome.notes)
            if outcome.cause is None:
                self._any_success = True
                self._outages.succeeded(worker.name, outcome.trial)
            else:
                self._outages.failed(worker.name, outcome.trial)
            if outcome.trial in self._first_causes:
                self._first_causes[outcome.trial] = outcome.cause
            closed.append(outcome)
        if self._stopping and closed:
            self._stopping.note(self._ledger.y[[outcome.trial - self._ledger.first_id for outcome in closed]])
        return closed

    def _put_off(self, worker: Worker, trial: int) -> None:
        if trial == worker.check:
            worker.check = None
        elif trial in worker.held:
            self._leases.apply(trial, "release")

    def _end_check(self, worker: Worker, cause: str | None, lost: bool = False) -> None:
        worker.check = None
        self._outages.check_ended(worker.name, cause, lost)

    def _reopen(self) -> list[Command]:
        if not (trials := self._engine.reopen(self._outages.to_try_again())):
            return []
        for trial in trials:
            self._leases.add(self._engine.trial(trial))
        return [StoreReopened(trials), StoreSnapshot()]

    def _strike(self, trial: int, strikes: int, cause: str) -> list[Outcome]:
        """Queue a trial again, or give the failure that ends it."""
        lease = self._leases.open[trial]
        lease.strikes += strikes
        lease.suspect = True
        self._leases.apply(trial, "release")
        return [Outcome(trial, [], {}, cause)] if lease.strikes >= MOST_STRIKES else []

    def _take_back(self, worker: Worker, strikes: int, cause: str) -> list[Command]:
        # Of several trials, none can be blamed.
        strikes = strikes if len(worker.held) == 1 else 0
        failures = [each for trial in sorted(worker.held, reverse=True) for each in self._strike(trial, strikes, cause)]
        return [StoreResults(worker.name, None, self._close(worker, failures))] if failures else []

    def _dismiss(self, event: Leaves) -> list[Command]:
        self._waiting.pop(event.worker, None)
        worker = self._workers.pop(event.worker, None)
        cause = "workers kept dying while they evaluated this design"
        if worker and worker.check is not None and event.lost:
            self._end_check(worker, "workers keep dying", lost=True)
        commands = self._take_back(worker, LOSS_STRIKES * event.lost, cause) if worker else []
        self._outages.left(event.worker)
        return commands

    def _expire(self, now: float) -> list[Command]:
        commands: list[Command] = []
        for worker in list(self._timed.values()):
            if not (worker.held or worker.check is not None) or self._timeout is None:
                del self._timed[worker.name]
            elif worker.deadline is None:  # set a step late, as the time at leasing was read before any model fit
                worker.deadline = now + self._timeout * max(len(worker.held), 1) + self._grace
            elif now > worker.deadline:
                cause = f"timeout: no result after {self._timeout:g} s"
                if worker.check is not None:
                    self._end_check(worker, cause, lost=True)
                commands += self._take_back(worker, MOST_STRIKES, cause)
        return commands

    def _dispatch(self, now: float) -> list[Command]:
        commands = self._check_doubtful(now) if self._outages.has_doubts else []
        ready = list(self._waiting.values())
        if self._outages.has_doubts:
            ready = [asks for asks in ready if not self._outages.is_benched(asks.worker)]
        if not ready or self._outages.alarmed(self._engine.done):
            return commands
        commands += self._refill(ready)
        for asks in ready:
            if not self._leases.queue:
                break
            trials = self._leases.lease(self._workers[asks.worker], self._batch_size(asks))
            for trial in trials[: self._first_count - len(self._first_causes)]:
                self._first_causes.setdefault(trial.id, None)
            commands.append(self._send(self._workers[asks.worker], trials, now))
        return commands

    def _check_doubtful(self, now: float) -> list[Command]:
        commands: list[Command] = []
        for name in [name for name in self._waiting if not self._outages.is_benched(name)]:
            worker = self._workers[name]
            check = self._outages.check_for(name, self._engine.done)
            if check is not None:
                worker.check = check
                commands.append(self._send(worker, [self._engine.trial(check)], now))
        return commands

    def _send(self, worker: Worker, trials: list[Trial], now: float) -> Send:
        del self._waiting[worker.name]
        self._outages.started(worker.name)
        worker.since, worker.deadline = now, None
        if self._timeout is not None:
            self._timed[worker.name] = worker
        return Send(worker.name, trials)

    def _batch_size(self, asks: Asks) -> int:
        worker = self._workers[asks.worker]
        left = self._engine.budget - self._ledger.used + len(self._leases.queue)
        fair_share = -(-(left if self._asynchronous else self._generation_size) // len(self._workers))
        return min(max(min(worker.batch, fair_share), asks.least), asks.most, MOST_OPEN_TRIALS - len(worker.held))

    def _refill(self, ready: list[Asks]) -> list[Command]:
        """Ask for a whole generation; or, in an asynchronous study, no more than is wanted now."""
        queued = len(self._leases.queue)
        first = self._ledger.next_id
        if self._asynchronous:
            batch = self._engine.ask(max(sum(map(self._batch_size, ready)) - queued, 0))
        elif queued:
            return []
        else:
            batch = self._engine.ask()
        if not len(batch):
            return []
        self._generation_size = len(batch)
        self._small_generations = self._small_generations + 1 if 2 * len(batch) < len(self._workers) else 0
        for trial in batch:
            self._leases.add(trial)
        commands: list[Command] = [StoreTrials(self._ledger.records(first))]
        if self._engine.confirmation != self._confirmation:
            self._confirmation = self._engine.confirmation
            commands.append(StoreSnapshot())
        if self._ledger.used >= self._next_state_record:
            self._next_state_record = self._ledger.used + self._engine.budget // STATE_RECORDS
            commands.append(StoreState(self._engine.state()))
        return commands

    def _stop(self) -> list[Command]:
        done = self._engine.done
        error = self._outage() if self._any_success else self._never_worked(done)
        if not error and (not done or (self._workers and self._outages.alarmed(done))):
            return []
        self._stopped = True
        state = self._engine.state()
        if not error:
            return [StoreState(state), Stop()]
        state = {name: value for name, value in state.items() if name != "stopped"} | {"phase": "stopped"}
        return [StoreState(state), Stop(error, self._outages.blameless())]

    def _stop_early(self) -> list[Command]:
        if any(worker.held for worker in self._workers.values()):
            return []
        self._stopped, self._engine.ended_early = True, self._reason
        return [StoreState(self._engine.state()), Stop()]

    def _never_worked(self, done: bool) -> str | None:
        causes = list(self._first_causes.values())
        if causes and all(causes) and (done or len(causes) >= self._first_count):
            return f"the first {len(causes)} trials all failed. The first one's error:\n{causes[0]}"
        if done:
            return f"no trial has a result. One of the errors:\n{next(iter(self._ledger.causes.values()), '')}"
        return None

    def _outage(self) -> str | None:
        """It is one when no worker is left that may yet succeed."""
        outages = self._outages
        if not outages.cause or not outages.has_doubts:
            return None
        all_benched = self._workers and all(map(outages.is_benched, self._workers))
        all_dying = outages.lost_checks >= CHECKS and not any(worker.held for worker in self._workers.values())
        if not (all_benched or all_dying):
            return None
        return (
            f"{len(outages.blameless()):,} trials failed, and so do designs that succeeded earlier. So the fault is in "
            f"the evaluator or its machine, and resuming tries them again. The error:\n{outages.cause}"
        )
