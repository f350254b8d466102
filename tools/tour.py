"""Short runs of the default algorithm on each form of problem, and of every algorithm on the plainest.

Whatever loop they reach is compiled and cached, with the types that real runs give it. See `precompile.py`.
"""

import warnings
from typing import Any

import numpy as np

import asktell as at
from asktell.search.registry import REGISTRY

REALS = {"x": at.Real(0, 1, size=3)}
MIXED = {"x": at.Real(0.1, 10), "n": at.Integer(5, 60), "kind": at.Choice(["a", "b", "c"]), "on": at.Binary(size=2)}
# Each form's variables and rules.
FORMS: dict[str, tuple[dict[str, Any], list[str]]] = {
    "mixed": (MIXED, []),
    "reals": (REALS, []),
    "shares": (REALS, ["sum(x) == 1", "x[0] <= x[1]"]),
    "staff": ({"n": at.Integer(0, 30, size=4)}, ["sum(n) == 40", "n[0] * n[1] <= 300"]),
    "order": ({"order": at.Permutation(6)}, []),
    "conditions": (MIXED | {"crews": at.Integer(1, 6, when={"kind": ["a"]})}, []),
    "noisy": (REALS | {"seed": at.Seed()}, []),
}


def run(algorithm: str, form: str, objectives: int, budget: int) -> None:
    variables, rules = FORMS[form]
    goals = dict.fromkeys("fg"[:objectives], "min")
    problem = at.Problem(variables, goals, {"load": at.AtMost(0.5)}, rules=rules)
    opt = at.optimizer(problem, algorithm, budget=budget, seed=1)
    weights = None
    while not opt.done:
        batch = opt.ask()
        if weights is None:
            weights = np.random.default_rng(0).random((batch.x.shape[1], objectives + 1))
        opt.tell(batch, np.sin(batch.x @ weights))
    opt.result().pick()


def runs() -> list[tuple[str, str, int, int]]:
    default = [("auto", form, objectives, 200 if form == "noisy" else 40) for form in FORMS for objectives in (2, 1)]
    named = [name for name, entry in REGISTRY.items() if entry.public and not entry.needs and name != "surrogate"]
    others = [(name, "reals", 2 if REGISTRY[name].supports(2) else 1, 250) for name in named]
    return default + others


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in runs():
        run(*each)
