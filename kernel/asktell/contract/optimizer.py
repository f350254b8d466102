"""The optimizer: the public face of a run."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell.arrays import Array, Floats
from asktell.contract import snapshot, told
from asktell.contract.generations import Generations
from asktell.contract.records import Records, Status
from asktell.contract.result import Result
from asktell.contract.settings import OBJECT, Settings
from asktell.contract.trials import Batch
from asktell.errors import InputError, check_keys, shown, whole
from asktell.outputs import clean_cause, read_outputs, why_not_finite
from asktell.problem.codec import Codec
from asktell.problem.description import describe, problem_from
from asktell.problem.problem import Problem
from asktell.search import registry


class Optimizer:
    """Asked for designs and told their results. Make one with `optimizer` or `restore`. Not thread-safe."""

    def __init__(self, problem: Problem, settings: Settings, choice: registry.Choice | None = None) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"the first argument must be a Problem, not {shown(problem)}")
        self._settings = settings
        self._choice = choice or registry.choose(problem, settings)
        self._codec = Codec(problem)
        self._rng = np.random.default_rng(settings.seed)
        self._generations = Generations(self._codec, settings, self._rng)
        self._ledger = self._generations.ledger
        self._generations.begin(self._choice.build)

    @property
    def problem(self) -> Problem:
        return self._codec.problem

    @property
    def budget(self) -> int:
        return self._generations.budget

    @property
    def done(self) -> bool:
        """Every trial has its result, and the budget or a finite space is used up."""
        return not self._ledger.open and (self._ledger.used >= self.budget or self._generations.exhausted)

    @property
    def pending(self) -> Batch:
        """The trials that were asked and have no result yet."""
        ids = self._ledger.open_ids()
        return Batch(ids, self._ledger.x[ids - self._ledger.first_id], self._decode)

    @property
    def state(self) -> Mapping[str, Any]:
        """`phase`, `algorithm`, `evaluations`, `pending` and the algorithm's live values.

        `why` explains the choice that "auto" made. When done, `stopped` says what was used up.
        """
        algorithm = self._generations.algorithm
        state = {"phase": algorithm.phase, "algorithm": self._choice.name}
        if self._choice.why:
            state["why"] = self._choice.why
        if self.done:
            spent = self._ledger.used >= self.budget
            state |= {"phase": "done", "stopped": "the budget is spent" if spent else "the space is exhausted"}
        counts = {"evaluations": self._ledger.used - self._ledger.open, "pending": self._ledger.open}
        return state | counts | algorithm.live_values()

    def ask(self, n: int | None = None) -> Batch:
        """At most `n` new trials; by default all that are ready. None come while results are awaited."""
        ledger = self._ledger
        first = ledger.next_id
        self._generations.issue(n if n is None or (type(n) is int and n >= 0) else whole("n", n, 0))
        x = ledger.x[first - ledger.first_id : ledger.count].copy()
        return Batch(np.arange(first, first + len(x)), x, self._decode)

    def tell(self, which: told.Which, outputs: Any) -> None:
        """Give the outputs of a trial or several, by name or in the order of `problem.outputs`.

        Other names are kept as notes. A NaN or infinite output fails its trial. A second result is ignored.
        """
        ledger, names = self._ledger, self._codec.outputs
        if not told.is_several(which):
            self._close(told.trial_id(which, ledger.next_id), *read_outputs(names, outputs))
            return
        ids = which.ids if isinstance(which, Batch) else np.array(told.trial_ids(which, ledger.next_id), dtype=int)
        y = told.as_matrix(outputs, len(ids), names)
        if y is not None and len(ids) and ids[-1] < ledger.next_id:
            consecutive = not np.count_nonzero(ids[1:] - ids[:-1] - 1)
            if consecutive and np.count_nonzero(np.isfinite(y)) == y.size and ledger.close_all(int(ids[0]), y):
                return
        checked = told.trial_ids(ids.tolist(), ledger.next_id)
        for trial, result in zip(checked, told.read_several(outputs if y is None else y, checked, names), strict=True):
            self._close(trial, *result)

    def fail(self, which: told.Which, reason: object) -> None:
        """Record that a design cannot be evaluated. It uses budget, and is not asked again."""
        for trial in told.trial_ids(which, self._ledger.next_id):
            self._ledger.close(trial, [], clean_cause(reason), {})

    def add(self, params: Mapping[str, Any], outputs: Any) -> None:
        """Give a result from elsewhere. It costs no budget, and shortens the first sample."""
        x = self._codec.design(params)[None]
        values, notes = read_outputs(self._codec.outputs, outputs)
        if not self._settings.repeats and not self._ledger.unseen(x)[0]:
            pending = self.pending
            for trial in pending.ids[(pending.x == x).all(axis=1)].tolist():
                self._close(trial, values, notes)
            return
        cause = why_not_finite(self._codec.outputs, values)
        y = np.full((1, len(values)), np.nan) if cause else np.array([values])
        status = np.array([Status.ADDED_FAILED if cause else Status.ADDED])
        causes, all_notes = {0: cause} if cause else {}, {0: notes} if notes else {}
        self._generations.adopt(Records(np.zeros(1, dtype=np.int64), x, y, status, causes, all_notes))

    def enqueue(self, params: Mapping[str, Any]) -> None:
        """Have this design asked next, unless it was asked before."""
        self._generations.enqueued.append(self._codec.design(params))

    def result(self) -> Result:
        archive = self._generations.archive
        best = archive.merged(self._ledger.records(archive.absorbed))
        return Result(self._codec, *best, self._ledger.used - self._ledger.open, self._decode)

    def history(self) -> dict[str, Array]:
        """Every trial, as columns that `pandas.DataFrame` accepts."""
        if not self._settings.history:
            raise InputError("this optimizer was made with history=False, so it keeps no history")
        return self._ledger.records().columns(self._codec)

    def snapshot(self) -> bytes:
        """The whole state, for `restore`."""
        random_state = self._rng.bit_generator.state
        return snapshot.pack(
            {
                "problem": describe(self.problem),
                "settings": self._settings.plain(),
                "choice": [self._choice.name, replace(self._settings, options=self._choice.options).plain()["options"]],
                "why": self._choice.why,
                "revision": self._generations.algorithm.revision,
                "random": {**random_state, "state": {key: str(word) for key, word in random_state["state"].items()}},
                "generations": self._generations.save(),
            }
        )

    def _close(self, trial: int, values: list[float], notes: dict[str, Any]) -> None:
        cause = None if math.isfinite(sum(values)) else why_not_finite(self._codec.outputs, values)
        self._ledger.close(trial, values, cause, notes)

    def _decode(self, x: Floats) -> dict[str, Any]:
        return self._generations.algorithm.params(x) or self._codec.params(x)

    def _load(self, state: dict[str, Any], objects: Mapping[str, Any]) -> bool:
        """Become the optimizer of a snapshot. False if its algorithm had to start again from the trials."""
        name, options = state["choice"]
        settings = Settings(**state["settings"])
        check_keys(objects, [option for option, value in options.items() if value == OBJECT])
        settings.options |= objects
        choice = registry.Choice(name, {**options, **objects}, state["why"])
        Optimizer.__init__(self, problem_from(state["problem"]), settings, choice)
        words = {key: int(word) for key, word in state["random"]["state"].items()}
        self._rng.bit_generator.state = {**state["random"], "state": words}
        exact: bool = state["revision"] == self._generations.algorithm.revision
        self._generations.load({key: part for key, part in state["generations"].items() if exact or key != "algorithm"})
        if not exact:
            self._generations.begin(choice.build)
        return exact


def optimizer(
    problem: Problem,
    algorithm: str = "auto",
    *,
    budget: int,
    seed: int | None = None,
    asynchronous: bool = False,
    repeats: bool = False,
    history: bool = True,
    **options: Any,
) -> Optimizer:
    """Start a run of at most `budget` trials. `options` are the algorithm's own, such as `population`.

    `asynchronous` makes `ask` never wait, at the price of depending on the order of results. `repeats` lets a design
    be asked again, for noisy evaluators. `history=False` keeps memory flat.
    """
    return Optimizer(problem, Settings(algorithm, budget, seed, asynchronous, repeats, history, options))


def restore(data: bytes, **objects: Any) -> Optimizer:
    """Continue from `Optimizer.snapshot`. Options that were Python objects, such as `division`, are given again."""
    restored = Optimizer.__new__(Optimizer)
    state = snapshot.unpack(data)
    try:
        exact = restored._load(state, objects)
    except InputError as error:
        raise InputError(
            f"cannot restore this snapshot (options that are objects must be given again): {error}"
        ) from None
    if not exact:
        warnings.warn("the algorithm has changed since this snapshot, so it starts again from the trials", stacklevel=2)
    return restored
