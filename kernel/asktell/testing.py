"""`check_algorithm` holds an algorithm to the seven rules of the ask/tell contract."""

import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.search.registry import entry_of

__all__ = ["check_algorithm"]
_MIXED = {"x": at.Real(0.1, 10, log=True, size=2), "n": at.Integer(0, 40), "kind": at.Choice(["a", "b", "c"])}
_FINITE = {"n": at.Integer(0, 4, size=2), "on": at.Binary()}


def check_algorithm(name: str, *, budget: int = 300, **options: Any) -> None:
    """Run an algorithm on small problems, and raise `AssertionError` naming the first rule that it breaks.

    `options` are the algorithm's own. The `budget` should reach well past its first sample.
    """
    objectives = ["f", "g"][: 2 if entry_of(name).supports(2) else 1]

    def make(variables: Any = _MIXED, sense: str = "min", limit: Any = None, **settings: Any) -> at.Optimizer:
        problem = at.Problem(variables, dict.fromkeys(objectives, sense), {"load": limit or at.AtLeast(25)})
        return at.optimizer(problem, name, **{"budget": budget, "seed": 1, **options, **settings})

    make()  # a wrong option is the caller's mistake
    for number, rule in _RULES.items():
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning if number == 5 else UserWarning):
                rule(make)
        except Exception as error:
            cause = error if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
            raise AssertionError(f"{name} breaks rule {number}, {rule.__doc__} {cause}") from error


Make = Callable[..., at.Optimizer]


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def _run(opt: at.Optimizer, size: int | None = None, until: float = np.inf, failing: int = 0) -> at.Optimizer:
    """Results come last first if a batch `size` is given. So many designs in ten are `failing`."""
    while not opt.done and opt.state["evaluations"] < until:
        trials = [*opt.pending, *opt.ask(size)]
        _require(trials, "It waits, though every trial has its result.")
        for trial in trials[:: -1 if size else 1]:
            outputs = {"f": trial.x.sum(), "g": trial.x[2] - trial.x[0], "load": trial.x[2]}
            fails = zlib.crc32(trial.x.tobytes()) % 10 < failing
            opt.tell(trial, [np.nan if fails else outputs[name] for name in opt.problem.outputs])
    return opt


def _designs(opt: at.Optimizer) -> list[bytes]:
    return [x.tobytes() for x in engine_of(opt).records().x]


def _budget(make: Make) -> None:
    """the budget is exact."""
    for opt in (make(budget=1), make(budget=13), make()):
        _require(_run(opt).result().evaluations == opt.budget, f"It ended short of a budget of {opt.budget}.")


def _order(make: Make) -> None:
    """order does not matter."""
    _require(_designs(_run(make())) == _designs(_run(make(), 3)), "One seed gave other trials. Draw only from _rng.")
    opt = make(asynchronous=True)
    while wanted := min(7, opt.budget - engine_of(opt).asked):
        _require(len(opt.ask(wanted)) == wanted, "An asynchronous run waited.")
        for trial in opt.pending[::2]:
            opt.tell(trial, trial.x[: len(opt.problem.outputs)])


def _resume(make: Make) -> None:
    """resume is exact."""
    expected, opt = _designs(_run(make())), make()
    while not opt.done:
        opt = _run(opt, 5, until=opt.state["evaluations"] + 1)
        opt.ask(2)
        opt = at.restore(opt.snapshot())
    _require(_designs(opt) == expected, "A restored run differs. Attributes that start with _ are not saved.")


def _no_repeats(make: Make) -> None:
    """no design is asked twice."""
    designs = _designs(_run(make(_FINITE, budget=200)))
    _require(len(designs) == len(set(designs)) == 50, f"A space of 50 designs took {len(designs)} trials.")


def _failures(make: Make) -> None:
    """failure carries no numbers."""
    for failing in (3, 10):
        opt = _run(make(), failing=failing)
        _require(opt.result().evaluations == opt.budget and np.isfinite(opt.result().f).all(), "Failures upset it.")


def _mistakes(make: Make) -> None:
    """repeats are harmless, and mistakes are loud."""
    opt = make()
    opt = _run(opt, until=opt.budget / 2)
    before = opt.snapshot()
    opt.tell(0, dict.fromkeys(opt.problem.outputs, -1.0))
    try:
        opt.tell(opt.budget, dict.fromkeys(opt.problem.outputs, -1.0))
    except at.InputError:
        _require(opt.snapshot() == before, "A second result or a mistake changed its state.")
    else:
        raise AssertionError("It took a result for a trial that was never asked.")


def _constraints(make: Make) -> None:
    """constraints are honoured."""
    usual, other_limit, other_sense = (
        _designs(_run(opt)) for opt in (make(), make(limit=at.AtMost(15)), make(sense="max"))
    )
    _require(usual != other_limit or usual == other_sense, "Its trials follow the objectives, and ignore the limit.")


# An algorithm that cannot run at all is told so by the first.
_RULES = {3: _budget, 1: _order, 2: _resume, 4: _no_repeats, 5: _failures, 6: _mistakes, 7: _constraints}
