"""A run's inner state. `Optimizer` wraps it for users; the actor, storage and bridges use it as it is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.contract import snapshot
from asktell.contract.generations import Generations
from asktell.contract.records import Records
from asktell.contract.replications import Replications
from asktell.contract.result import Result, exactly
from asktell.contract.settings import OBJECT, Settings
from asktell.contract.trials import Batch
from asktell.contract.verdict import Confirmation, verdict
from asktell.errors import InputError, check_keys, shown
from asktell.problem.codec import Codec
from asktell.problem.description import describe, problem_from
from asktell.problem.problem import Problem
from asktell.problem.variables import UNKNOWN_SEED
from asktell.search import auto, registry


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
        self.schedule: Generations | Replications
        if settings.noisy:
            self.schedule = Replications(self.codec, settings, self.rng, self.choice)
        else:
            self.schedule = Generations(self.codec, settings, self.rng, self.choice.build)
        self.ledger = self.schedule.ledger

    @property
    def budget(self) -> int:
        return self.schedule.budget

    @property
    def evaluations(self) -> int:
        return self.ledger.used - self.ledger.open

    @property
    def done(self) -> bool:
        return not self.ledger.open and (self.ledger.used >= self.budget or self.schedule.exhausted)

    def pending(self) -> Batch:
        ids = self.ledger.open_ids()
        return Batch(ids, self.ledger.x[ids - self.ledger.first_id], self.decode)

    def state(self) -> dict[str, Any]:
        algorithm = self.schedule.algorithm
        state = {"phase": self.schedule.phase, "algorithm": self.choice.name}
        if self.choice.why:
            state["why"] = self.choice.why
        if self.done:
            spent = self.ledger.used >= self.budget
            state |= {"phase": "done", "stopped": "the budget is spent" if spent else "the space is exhausted"}
        return state | {"evaluations": self.evaluations, "pending": self.ledger.open} | algorithm.live_values()

    def ask(self, most: int | None = None) -> Batch:
        ledger = self.ledger
        first = ledger.next_id
        self.schedule.issue(most)
        x = ledger.x[first - ledger.first_id : ledger.count].copy()
        return Batch(np.arange(first, first + len(x)), x, self.decode)

    def add(self, results: Records) -> int:
        """Take in results from elsewhere, and return how many were used.

        One closes an open trial of its design. Otherwise it is added, unless it is known to repeat a result.
        """
        ledger, codec = self.ledger, self.codec
        if isinstance(self.schedule, Generations):
            self.schedule.notice_noise(results.x, results.y)
        # Replications that name no seed cannot be told from each other.
        if codec.seed_name is None:
            repeatable = np.full(len(results), self.settings.repeats or self.settings.noisy)
        else:
            repeatable = codec.seeds_of(results.x) == UNKNOWN_SEED
        new = repeatable | ledger.unseen(results.x)
        self.schedule.adopt(results[new])
        known, open_before = results[~new], ledger.open
        for row, theirs, values in zip(
            ledger.first_rows(known.x).tolist(), known.ids.tolist(), known.y.tolist(), strict=True
        ):
            if row >= 0:
                ledger.close(ledger.first_id + row, values, known.causes.get(theirs), known.notes.get(theirs, {}))
        return int(new.sum()) + open_before - ledger.open

    def extend(self, budget: int) -> None:
        """Raise the budget. A smaller one is ignored."""
        if budget > self.budget:
            self.settings.budget = budget
            self.schedule.extend(budget)

    @property
    def confirmation(self) -> Confirmation | None:
        return self.schedule.confirmation if isinstance(self.schedule, Replications) else None

    def result(self) -> Result:
        if isinstance(self.schedule, Replications):
            confirmation = self.schedule.confirmation
            found = verdict(self.codec, self.ledger.records(), confirmation, self.done, self.settings.certainty)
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
    exact: bool = state["revision"] == engine.schedule.algorithm.revision
    engine.schedule.resume(state["generations"], exact)
    words = {key: int(word) for key, word in state["random"]["state"].items()}
    engine.rng.bit_generator.state = {**state["random"], "state": words}
    return engine, exact
