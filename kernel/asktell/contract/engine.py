"""A run's inner state. `Optimizer` wraps it for users; the actor, storage and bridges use it as it is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.contract import snapshot
from asktell.contract.generations import Generations
from asktell.contract.result import Result
from asktell.contract.settings import OBJECT, Settings
from asktell.contract.trials import Batch
from asktell.errors import InputError, check_keys, shown
from asktell.problem.codec import Codec
from asktell.problem.description import describe, problem_from
from asktell.problem.problem import Problem
from asktell.search import auto, registry


class Engine:
    """`ledger` holds the trials, and `schedule` decides which to open next."""

    def __init__(self, problem: Problem, settings: Settings, choice: registry.Choice | None = None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"the first argument must be a Problem, not {shown(problem)}")
        self.problem = problem
        self.settings = settings
        self.choice = choice or auto.choose(problem, settings.algorithm, settings.budget, settings.options)
        self.codec = Codec(problem)
        self.rng = np.random.default_rng(settings.seed)
        self.schedule = Generations(self.codec, settings, self.rng)
        self.ledger = self.schedule.ledger
        self.schedule.begin(self.choice.build)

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
        state = {"phase": algorithm.phase, "algorithm": self.choice.name}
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

    def extend(self, budget: int) -> None:
        """Raise the budget. A smaller one is ignored."""
        if budget > self.budget:
            self.schedule.budget = self.settings.budget = budget

    def result(self) -> Result:
        archive = self.schedule.archive
        best = archive.merged(self.ledger.records(archive.absorbed))
        return Result(self.codec, *best, self.evaluations, self.decode)

    def decode(self, x: Floats) -> dict[str, Any]:
        """What the evaluator receives for a row of `x`."""
        return self.schedule.algorithm.params(x) or self.codec.params(x)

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
    engine.schedule.load({key: part for key, part in state["generations"].items() if exact or key != "algorithm"})
    words = {key: int(word) for key, word in state["random"]["state"].items()}
    engine.rng.bit_generator.state = {**state["random"], "state": words}
    if not exact:
        engine.schedule.begin(choice.build)
    return engine, exact
