"""Short runs of the default algorithm on each form of problem, and of every algorithm on the plainest.

Whatever loop they reach is compiled and cached, with the types that real runs give it. See `precompile.py`.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import asktell as at
from asktell.search.registry import REGISTRY

PROCESSES = 2  # more would compile the same loops side by side
REALS = {"x": at.Real(0, 1, size=3)}
MIXED = {"x": at.Real(0.1, 10), "n": at.Integer(5, 60), "kind": at.Choice(["a", "b", "c"]), "on": at.Binary(size=2)}
# Each form's variables and rules. The first two have the most to compile.
FORMS: dict[str, tuple[dict[str, Any], list[str]]] = {
    "mixed": (MIXED, []),
    "shares": (REALS, ["sum(x) == 1", "x[0] <= x[1]"]),
    "staff": ({"n": at.Integer(0, 30, size=4)}, ["sum(n) == 40", "n[0] * n[1] <= 300"]),
    "reals": (REALS, []),
    "order": ({"order": at.Permutation(6)}, []),
    "conditions": (MIXED | {"crews": at.Integer(1, 6, when={"kind": ["a"]})}, []),
    "noisy": (REALS | {"seed": at.Seed()}, []),
}


def problem_of(form: str, objectives: int) -> at.Problem:
    variables, rules = FORMS[form]
    return at.Problem(variables, dict.fromkeys("fg"[:objectives], "min"), {"load": at.AtMost(0.5)}, rules=rules)


def run(algorithm: str, form: str, objectives: int, budget: int) -> None:
    warnings.simplefilter("ignore")
    opt = at.optimizer(problem_of(form, objectives), algorithm, budget=budget, seed=1)
    weights = None
    while not opt.done:
        batch = opt.ask()
        if weights is None:
            weights = np.random.default_rng(0).random((batch.x.shape[1], objectives + 1))
        opt.tell(batch, np.sin(batch.x @ weights))
    opt.result().pick()


def run_with_mishaps() -> None:
    """A warm start, an evaluator that fails beyond an edge, and a resume with a trial open."""
    warnings.simplefilter("ignore")
    opt = at.optimizer(problem_of("reals", 1), budget=24, seed=1)
    opt.add({"x": [0.1, 0.2, 0.3]}, {"f": -0.6, "load": 0.2})
    while not opt.done:
        [trial] = opt.ask(1)
        if trial.id == 12:
            opt = at.restore(opt.snapshot())
        x = trial.params["x"]
        if x[0] > 0.6:
            opt.fail(trial.id, "beyond the edge")
        else:
            opt.tell(trial.id, {"f": -sum(x), "load": x[1]})
    opt.result().pick()


def runs() -> list[tuple[str, str, int, int]]:
    shapes = [(form, 2) for form in FORMS] + [(form, 1) for form, (_, rules) in FORMS.items() if not rules]
    default = [("auto", form, objectives, 200 if form == "noisy" else 24) for form, objectives in shapes]
    named = [name for name, entry in REGISTRY.items() if entry.public and not entry.needs and name != "surrogate"]
    others = [(name, "reals", 2 if REGISTRY[name].supports(2) else 1, 250) for name in named]
    return default + others


if __name__ == "__main__":
    with ProcessPoolExecutor(PROCESSES, get_context("spawn")) as pool:
        for future in [*(pool.submit(run, *each) for each in runs()), pool.submit(run_with_mishaps)]:
            future.result()
