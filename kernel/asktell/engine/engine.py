"""A run's inner state. `Optimizer` wraps it for users; the actor, storage and bridges use it as it is."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.engine import snapshot
from asktell.engine.generations import Generations
from asktell.engine.noisy.estimates import verdict
from asktell.engine.noisy.replications import Replications
from asktell.engine.records import Records, Status
from asktell.engine.settings import OBJECT, Settings
from asktell.errors import InputError, check_keys, shown
from asktell.problem.codec import Codec
from asktell.problem.description import describe, problem_from
from asktell.problem.problem import Problem, without_seed
from asktell.problem.rounding import Formats, Rounding
from asktell.problem.space import Space
from asktell.problem.variables import UNKNOWN_SEED
from asktell.result import Result, exactly
from asktell.search import auto, registry
from asktell.surrogates.noisy.pool import grouped
from asktell.trials import Batch, Trial


class Engine:
    """`ledger` holds the trials, and `schedule` decides which to open next."""

    def __init__(self, problem: Problem, settings: Settings, choice: registry.Choice | None = None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"the first argument must be a Problem, not {shown(problem)}")
        self.problem = problem
        self.codec = Codec(problem)
        self.settings = settings = replace(settings, noisy=settings.noisy or self.codec.seed_name is not None)
        self.choice = choice or auto.choose(
            problem, settings.algorithm, settings.budget, settings.options, settings.noisy
        )
        self.rng = np.random.default_rng(settings.seed)
        self._space = Space(without_seed(problem))
        self.schedule: Generations | Replications
        if settings.noisy:
            self.schedule = Replications(self.codec, self._space, settings, self.rng, self.choice)
        else:
            self.schedule = Generations(self.codec, self._space, settings, self.rng, self.choice.build)
        self.ledger = self.schedule.ledger
        self.ended_early: str | None = None  # why its driver stopped with budget left

    @property
    def budget(self) -> int:
        return self.settings.budget

    @property
    def evaluations(self) -> int:
        return self.ledger.used - self.ledger.open

    @property
    def done(self) -> bool:
        return not self.ledger.open and (self.ledger.used >= self.budget or self.schedule.exhausted)

    @property
    def concluded(self) -> bool:
        """Done; or at the earlier end that a noisy study planned for lack of time."""
        return self.done or (not self.ledger.open and self.ledger.used >= self.schedule.budget)

    def pending(self) -> Batch:
        ids = self.ledger.open_ids()
        return Batch(ids, self.ledger.x[ids - self.ledger.first_id], self.decode)

    def trial(self, trial: int) -> Trial:
        return Trial(trial, self.ledger.x[trial - self.ledger.first_id].copy(), self.decode)

    def sound_trials(self, most: int) -> list[int]:
        """The latest that succeeded and could be run again."""
        records = self.ledger.records().lawful(self.codec)
        runnable = ~np.isnan(records.y[:, 0])
        if self.codec.seed_name is not None:
            runnable &= self.codec.seeds_of(records.x) != UNKNOWN_SEED
        trials: list[int] = records.ids[runnable][-most:].tolist()
        return trials

    def failures(self) -> list[str]:
        """The causes of the run's own failures, as far as the ledger remembers."""
        ledger = self.ledger
        return [
            cause for trial, cause in ledger.causes.items() if ledger.status[trial - ledger.first_id] == Status.FAILED
        ]

    def reopen(self, trials: Iterable[int]) -> list[int]:
        """Have those of these trials that failed wait for a result again, at no cost in budget. Returns them."""
        reopened = [trial for trial in trials if self.ledger.reopen(trial)]
        if reopened:
            self.schedule.await_again(reopened)
        return reopened

    def retry(self, trials: Iterable[int]) -> list[int]:
        """Have these trials wait for a result again. One that succeeded is withdrawn from the front and the models."""
        ledger = self.ledger
        trials = sorted(set(trials))
        for trial in trials:
            if trial < ledger.first_id:
                raise InputError(f"trial {trial} is no longer remembered, since history is off")
            if ledger.status[trial - ledger.first_id] >= Status.ADDED:
                raise InputError(f"trial {trial} is a result from elsewhere, so there is no run to repeat")
        withdrawn = [trial for trial in trials if ledger.status[trial - ledger.first_id] == Status.DONE]
        for trial in withdrawn:
            ledger.withdraw(trial)
        if withdrawn:
            self.schedule.forget(withdrawn)
        self.ended_early = None
        return sorted(withdrawn + self.reopen(trials))

    def amend(self, trial: int, x: Floats) -> None:
        """An open trial was run with another design than the one asked for."""
        if isinstance(self.schedule, Generations):
            self.schedule.strays += not (self.codec.keeps_rules(x[None]) & self.ledger.unseen(x[None]))[0]
        self.ledger.amend(trial, x)

    @property
    def formats(self) -> Formats:
        return self._space.rounding.formats if self._space.rounding else {}

    def round_by(self, formats: Formats) -> None:
        """From now on, propose only designs that these formats of an input deck write exactly."""
        self._space.rounding = Rounding(without_seed(self.problem), formats) if formats else None

    def round_pending(self) -> list[int]:
        """Do so for the designs that were proposed before, and have not run. Returns the trials that changed."""
        if not isinstance(self.schedule, Generations):  # its runs of one design must stay together
            return []
        self.schedule.designs = self._space.rounded(self.schedule.designs)
        pending = self.pending()
        rounded = self._space.rounded(pending.x)
        changed = (rounded != pending.x).any(axis=1)
        for trial, x in zip(pending.ids[changed].tolist(), rounded[changed], strict=True):
            self.amend(trial, x)
        return list(pending.ids[changed].tolist())

    def state(self) -> dict[str, Any]:
        algorithm = self.schedule.algorithm
        state = {"phase": self.schedule.phase, "algorithm": self.choice.name}
        if self.choice.why:
            state["why"] = self.choice.why
        if self.done:
            spent = self.ledger.used >= self.budget
            state |= {"phase": "done", "stopped": "the budget is spent" if spent else "the space is exhausted"}
        elif self.ended_early:
            state |= {"phase": "done", "stopped": self.ended_early}
        return state | {"evaluations": self.evaluations, "pending": self.ledger.open} | algorithm.live_values()

    def ask(self, most: int | None = None) -> Batch:
        ledger = self.ledger
        first, self.ended_early = ledger.next_id, None
        if self.schedule.budget < self.budget and self.concluded:
            self.set_budget(self.budget)
        self.schedule.issue(most)
        x = ledger.x[first - ledger.first_id : ledger.count].copy()
        return Batch(np.arange(first, first + len(x)), x, self.decode)

    def add(self, results: Records) -> Bools:
        """Take in results from elsewhere, and return which were used.

        One closes an open trial of its design. Otherwise it is added, unless its design has a result that stands: a
        success stands against anything, and a failure against another failure.
        """
        ledger = self.ledger
        if isinstance(self.schedule, Generations):
            self.schedule.notice_noise(results.x, results.y)
        # Replications that name no seed cannot be told from each other.
        if self.codec.seed_name is None:
            repeatable = np.full(len(results), self.settings.repeats or self.settings.noisy)
        else:
            repeatable = self.codec.seeds_of(results.x) == UNKNOWN_SEED
        succeeded = ~np.isnan(results.y[:, 0])
        order = np.argsort(~succeeded, kind="stable")
        first = np.empty(len(results), dtype=bool)  # of its design among these, successes first
        first[order] = np.isin(np.arange(len(order)), grouped(results.x[order])[0])

        rows = ledger.first_rows(results.x)
        status = np.where(rows >= 0, ledger.status[rows], -1)
        closing = first & (status == Status.OPEN) & ~repeatable
        mending = first & succeeded & np.isin(status, (Status.FAILED, Status.ADDED_FAILED))
        new = repeatable | mending | first
        new[first] &= (repeatable | mending)[first] | ledger.unseen(results.x[first])
        for index, theirs in zip(np.flatnonzero(closing).tolist(), results.ids[closing].tolist(), strict=True):
            trial = ledger.first_id + int(rows[index])
            values = results.y[index].tolist()
            ledger.close(trial, values, results.causes.get(theirs), results.notes.get(theirs, {}))
        self.schedule.adopt(results[new])
        return np.asarray(new | closing)

    def extend(self, budget: int) -> None:
        """Raise the budget. A smaller one is ignored."""
        if budget > self.budget:
            self.set_budget(budget)

    def set_budget(self, budget: int) -> None:
        """Raise it, or lower it as far as the trials that were asked."""
        self.settings.budget = budget = max(budget, self.ledger.used)
        if budget < self.schedule.budget and isinstance(self.schedule, Replications):
            self.schedule.replan(budget)
        elif budget != self.schedule.budget:
            self.schedule.extend(budget)

    @property
    def landmark(self) -> tuple[Any, ...]:
        """When this changes, only a new snapshot lets the run go on as it was."""
        return self.schedule.landmark if isinstance(self.schedule, Replications) else ()

    def result(self) -> Result:
        if isinstance(self.schedule, Replications):
            confirmation = self.schedule.confirmation
            found = verdict(self.codec, self.ledger.records(), confirmation, self.concluded, self.settings.certainty)
        else:
            archive = self.schedule.archive
            found = exactly(self.codec, *archive.merged(self.ledger.records(archive.absorbed)))
        return Result(self.codec, found, self.evaluations, self.decode)

    def decode(self, x: Floats) -> dict[str, Any]:
        """What the evaluator receives for a row of `x`."""
        codec = self.codec
        params = self.schedule.algorithm.params(codec.designs_of(x))
        if params and codec.seed_name is not None:
            return params | {codec.seed_name: int(codec.seeds_of(x[None])[0])}
        return params or codec.params(x)

    def snapshot(self) -> bytes:
        random_state = self.rng.bit_generator.state
        return snapshot.pack(
            {
                "problem": describe(self.problem),
                "settings": self.settings.plain(),
                "choice": [self.choice.name, replace(self.settings, options=self.choice.options).plain()["options"]],
                "why": self.choice.why,
                "revision": self.schedule.algorithm.revision,
                "random": {**random_state, "state": {key: str(word) for key, word in random_state["state"].items()}},
                "generations": self.schedule.save(),
                **({"formats": self.formats} if self.formats else {}),
            }
        )


def restored(state: dict[str, Any], objects: Mapping[str, Any]) -> tuple[Engine, bool]:
    """The engine of an unpacked snapshot, and whether it is exact: if not, its algorithm starts from the trials."""
    name, options = state["choice"]
    check_keys(objects, [option for option, value in options.items() if value == OBJECT])
    settings = Settings(**state["settings"])
    settings.options |= objects
    choice = registry.Choice(name, {**options, **objects}, state["why"])
    engine = Engine(problem_from(state["problem"]), settings, choice)
    engine.round_by(state.get("formats", {}))
    exact: bool = state["revision"] == engine.schedule.algorithm.revision
    engine.schedule.resume(state["generations"], exact)
    words = {key: int(word) for key, word in state["random"]["state"].items()}
    engine.rng.bit_generator.state = {**state["random"], "state": words}
    return engine, exact
