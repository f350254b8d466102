"""`auto` beside COBYQA with restarts, CMA-ES and lq-CMA-ES, on published problems with one objective.

python benchmarks/strongest.py held-out | tuning
"""

import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from scipy.stats import mannwhitneyu

import asktell as at
from asktell.arrays import Floats
from asktell_adapters.compare.jobs import Job
from shared import cached, print_table, select

SEEDS, TIE, BAND = range(1, 6), 1e-6, 0.01
# Each problem's budget. BBOB's are named by function and variables; the G problems' equalities become narrow bands.
PROBLEMS = {
    "tuning": {
        "bbob-10-10": 500,
        "bbob-8-5": 300,
        "bbob-15-5": 300,
        "bbob-6-10": 300,
        "g7": 200,
        "g9": 200,
        "g13": 200,
        "g1": 200,
    },
    "held-out": {
        "bbob-1-20": 300,
        "bbob-9-10": 500,
        "bbob-11-5": 300,
        "bbob-14-10": 300,
        "bbob-17-5": 300,
        "bbob-21-5": 300,
        "g4": 200,
        "g6": 200,
        "g10": 200,
        "g18": 200,
        "g5": 200,
        "g15": 200,
    },
}


class Spent(Exception):
    """Ends a peer's run at the budget."""


@dataclass
class Counted:
    """A problem on the unit cube. Its outputs are the error, and then the constraints, which must be at most 0."""

    width: int
    outputs: Callable[[Floats], Floats]
    budget: int
    errors: list[float] = field(default_factory=list)
    known: dict[bytes, Floats] = field(default_factory=dict)

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, 0, 1)
        if x.tobytes() not in self.known:
            if len(self.errors) == self.budget:
                raise Spent
            y = self.known[x.tobytes()] = self.outputs(x)
            self.errors.append(max(float(y[0]), TIE) if (y[1:] <= 0).all() else 1e30)
        return self.known[x.tobytes()]


def problem_named(name: str, budget: int) -> Counted:
    if name.startswith("bbob"):
        from cma.bbobbenchmarks import instantiate

        number, width = map(int, name.split("-")[1:])
        function, least = instantiate(number, iinstance=1)
        return Counted(width, lambda x: np.array([function(10 * x - 5) - least]), budget)
    from pymoo.problems import get_problem

    theirs = get_problem(name)
    least = float(np.min(theirs.pareto_front()))

    def outputs(x: Floats) -> Floats:
        f, g, h = theirs.evaluate(theirs.xl + x * (theirs.xu - theirs.xl), return_values_of=["F", "G", "H"])
        return np.concatenate([f - least, g, h - BAND, -h - BAND])

    return Counted(theirs.n_var, outputs, budget)


def by_auto(problem: Counted, seed: int) -> None:
    limits = {f"g{k}": at.AtMost(0) for k in range(len(problem.outputs(np.full(problem.width, 0.5))) - 1)}
    ours = at.Problem({"x": at.Real(0, 1, size=problem.width)}, {"f": "min"}, limits)
    opt = at.optimizer(ours, budget=problem.budget, seed=seed)
    while batch := opt.ask():
        opt.tell(batch, np.array([problem(x) for x in batch.x]))


def by_cobyqa(problem: Counted, seed: int) -> None:
    """It is asked for a small margin, since it would end just outside the limits."""
    rng = np.random.default_rng(seed)
    is_limited = len(problem.outputs(np.full(problem.width, 0.5))) > 1
    limits = [NonlinearConstraint(lambda x: problem(x)[1:], -np.inf, -1e-8)] if is_limited else []
    options = {"initial_tr_radius": 0.2, "final_tr_radius": 1e-8}
    box = [(0, 1)] * problem.width
    while True:
        start = rng.random(problem.width)
        minimize(lambda x: problem(x)[0], start, method="COBYQA", bounds=box, constraints=limits, options=options)


def by_cma(problem: Counted, seed: int, modelled: bool = False) -> None:
    import cma

    rng = np.random.default_rng(seed)
    search = cma.fmin_lq_surr2 if modelled else cma.fmin2
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9}
    search(lambda x: problem(x)[0], lambda: rng.uniform(0.1, 0.9, problem.width), 0.2, options, restarts=20)


METHODS: dict[str, Callable[[Counted, int], None]] = {
    "auto": by_auto,
    "COBYQA": by_cobyqa,
    "CMA-ES": by_cma,
    "lq-CMA-ES": lambda problem, seed: by_cma(problem, seed, modelled=True),
}


def run(name: str, budget: int, method: str, seed: int) -> Job:
    problem, started = problem_named(name, budget), time.process_time()
    with suppress(Spent), warnings.catch_warnings(action="ignore"):
        METHODS[method](problem, seed)
    return {"best": np.minimum.accumulate(problem.errors).tolist(), "seconds": time.process_time() - started}


def methods_for(name: str) -> list[str]:
    return list(METHODS) if name.startswith("bbob") else ["auto", "COBYQA"]


def row(name: str, budget: int, runs: list[Job]) -> list[object]:
    finals = {method: [run["best"][-1] for run in select(runs, method=method)] for method in methods_for(name)}
    medians = {method: float(np.median(errors)) for method, errors in finals.items()}
    peer = min(methods_for(name)[1:], key=medians.__getitem__)
    behind = mannwhitneyu(finals["auto"], finals[peer], alternative="greater").pvalue < 0.05
    ours = np.median([run["best"] for run in select(runs, method="auto")], axis=0)
    needed = int(np.argmax(ours <= medians[peer])) + 1 if ours[-1] <= medians[peer] else ""
    return [name, budget, *(medians.get(method, "") for method in METHODS), "yes" if behind else "", needed]


if __name__ == "__main__":
    budgets = PROBLEMS[sys.argv[1]]
    jobs = [
        {"name": name, "budget": budget, "method": method, "seed": seed}
        for seed in SEEDS
        for name, budget in budgets.items()
        for method in methods_for(name)
    ]
    runs = cached("strongest", run, jobs)
    header = ["Problem", "Budget", *METHODS, "Significantly behind", "Evaluations to the best peer's end"]
    print_table("Median errors", header, [row(name, n, select(runs, name=name)) for name, n in budgets.items()])
