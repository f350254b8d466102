"""Rules against the same limits as constraints, and orders and conditions against their usual rivals.

python benchmarks/forms.py rules | orders | conditions
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

import asktell as at
from asktell_adapters.compare.jobs import Job
from asktell_evaluators import benchmark
from shared import cached, print_table, select

SEEDS = range(10)
RULES_BUDGET, ORDERS_BUDGET, CONDITIONS_BUDGET = 200, 400, 100
ORDERS = ["tour:seed=11", "tour:seed=12", "flow-shop:seed=11", "flow-shop:machines=10,seed=12"]


def portfolio(x: np.ndarray) -> float:
    """Risk less return, for ten synthetic assets."""
    rng = np.random.default_rng(3)
    loadings, returns = rng.normal(size=(10, 10)) / 3, rng.uniform(0.1, 0.6, 10)
    return float(((loadings @ x) ** 2).sum() - returns @ x)


def knots(x: np.ndarray) -> float:
    """The error of a broken line through eight knots on a curve."""
    grid, places = np.linspace(0, 1, 400), np.sort(np.concatenate([[0], x, [1]]))
    return float(np.sqrt(np.mean((np.interp(grid, places, np.sin(9 * places**2)) - np.sin(9 * grid**2)) ** 2)))


def wards(x: np.ndarray) -> float:
    """Waiting in eight wards, which falls with each one's staff."""
    return float((np.array([9, 2, 14, 5, 20, 3, 7, 11]) / (x + 0.5)).sum())


def hs76(x: np.ndarray) -> float:
    """Hock and Schittkowski's problem 76."""
    a, b, c, d = x
    return float(a * a + b * b / 2 + c * c + d * d / 2 - a * c + c * d - a - 3 * b + c - d)


# Each: its variable, its objective, and a and b of a @ x <= b.
LINEAR = {
    "portfolio": (at.Real(0, 1, size=10), portfolio, [[1] * 10, [-1] * 10], [1, -0.95]),
    "knots": (at.Real(0, 1, size=8), knots, (np.eye(8) - np.eye(8, k=1))[:-1].tolist(), [0] * 7),
    "wards": (at.Integer(0, 30, size=8), wards, [[1] * 8], [40]),
    "hs76": (at.Real(0, 5, size=4), hs76, [[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]], [5, 4, -1.5]),
}


def run_linear(name: str, form: str, seed: int) -> Job:
    variable, objective, a, b = LINEAR[name]
    if form == "rules":
        sums = [" + ".join(f"{weight} * x[{k}]" for k, weight in enumerate(row) if weight) for row in a]
        problem = at.Problem({"x": variable}, {"f": "min"}, rules=[f"{s} <= {t}" for s, t in zip(sums, b, strict=True)])
    else:
        problem = at.Problem({"x": variable}, {"f": "min"}, {f"g{k}": at.AtMost(most) for k, most in enumerate(b)})
    opt, values = at.optimizer(problem, budget=RULES_BUDGET, seed=seed), []
    while not opt.done:
        for trial in opt.ask():
            totals = np.array(a) @ trial.x
            opt.tell(trial, [objective(trial.x), *totals][: len(problem.outputs)])
            values.append(objective(trial.x) if (totals <= np.array(b) + 1e-9).all() else 1e9)
    return {"best": np.minimum.accumulate(values).tolist()}


def rules() -> None:
    jobs = [{"name": n, "form": f, "seed": s} for s in SEEDS for n in LINEAR for f in ("rules", "constraints")]
    runs, rows = cached("forms-rules", run_linear, jobs), []
    for name in LINEAR:
        ours, theirs = (
            np.median([run["best"] for run in select(runs, name=name, form=form)], axis=0)
            for form in ("rules", "constraints")
        )
        level = theirs[-1] + 1e-6 * abs(theirs[-1])
        needed = [int(np.argmax(curve <= level)) + 1 if curve[-1] <= level else math.inf for curve in (ours, theirs)]
        rows.append([name, f"{ours[-1]:.5g}", f"{theirs[-1]:.5g}", *needed, needed[0] / needed[1]])
    header = ["Problem", "As rules", "As constraints", "Evaluations to the latter: rules", "constraints", "Ratio"]
    print_table(f"Medians of {len(SEEDS)} seeds, at a budget of {RULES_BUDGET}", header, rows)


def by_default(problem: at.Problem, evaluate: Callable[..., Any], budget: int, seed: int) -> float:
    opt = at.optimizer(problem, budget=budget, seed=seed)
    while not opt.done:
        for trial in opt.ask():
            opt.tell(trial, evaluate(**trial.params))
    return float(opt.result().f[0, 0])


def by_local_search(cost: Callable[[Any], float], items: int, move: str, seed: int) -> float:
    """First improvement from a random order, with no design tried twice. Ties are taken."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(items).tolist()
    costs = {tuple(order): cost(order)}
    while len(costs) < ORDERS_BUDGET:
        (first, second), tried = rng.choice(items, 2, replace=False), list(order)
        if move == "insert":
            tried.insert(second, tried.pop(first))
        else:
            low, high = sorted((first, second))
            tried[low : high + 1] = tried[low : high + 1][::-1]
        if tuple(tried) not in costs:
            costs[tuple(tried)] = cost(tried)
            order = tried if costs[tuple(tried)] <= costs[tuple(order)] else order
        elif rng.random() < 1e-3:  # every neighbour has been tried
            order = tried
    return min(costs.values())


def by_pymoo(cost: Callable[[Any], float], items: int, population: int, seed: int) -> float:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    problem = FunctionalProblem(items, [cost], xl=0, xu=items - 1, vtype=int)
    return float(minimize(problem, GA(population, **operators), ("n_eval", ORDERS_BUDGET), seed=seed).F[0])


def run_order(name: str, method: str, seed: int) -> Job:
    test, (kind, _, setting) = benchmark(name), method.partition(" ")
    items = test.problem.variables["order"].size

    def cost(order: Any) -> float:
        return float(test.evaluate(np.array([order], dtype=float))[0, 0])

    if kind == "auto":
        return {"best": by_default(test.problem, test, ORDERS_BUDGET, seed)}
    return {
        "best": by_pymoo(cost, items, int(setting), seed)
        if kind == "pymoo"
        else by_local_search(cost, items, setting, seed)
    }


def compared(runs: list[Job], name: str, rivals: list[list[str]]) -> list[str]:
    """Each group of rivals at its best setting."""

    def bests(method: str) -> list[float]:
        return [run["best"] for run in select(runs, name=name, method=method)]

    row = [name, f"{np.median(bests('auto')):.4g}"]
    for settings in rivals:
        best = min(settings, key=lambda method: np.median(bests(method)))
        p = mannwhitneyu(bests("auto"), bests(best), alternative="less").pvalue
        row.append(f"{np.median(bests(best)):.4g} ({best}, p {p:.2g})")
    return row


def orders() -> None:
    rivals = [["pymoo 5", "pymoo 10", "pymoo 20"], ["local insert", "local reverse"]]
    jobs = [
        {"name": n, "method": m, "seed": s} for s in SEEDS for n in ORDERS for m in ("auto", *rivals[0], *rivals[1])
    ]
    runs = cached("forms-orders", run_order, jobs)
    header = ["Problem", "auto", "pymoo's GA", "Local search"]
    print_table(f"Medians at {ORDERS_BUDGET} evaluations", header, [compared(runs, name, rivals) for name in ORDERS])


def tree(first: int, left: int | None, right: int | None, **x: float | None) -> float:
    """After Jenatton et al.'s tree (2017), with each leaf's best moved off the middle. The least is 0.1."""
    leaf = 2 * first + (right if first else left)
    return (x[f"leaf{leaf}"] - (0.4, -0.7, 0.2, -0.3)[leaf]) ** 2 + (0.3, 0.4, 0.1, 0.2)[leaf] + x[f"shared{first}"]


def heating(source: str, insulation: float, power: float, **own: Any) -> float:
    """A synthetic building's yearly cost, under three sources of heat with settings of their own."""
    demand = 40 / (1 + insulation / 6) + 0.1 * (math.log(power / 12)) ** 2 * 40
    if source == "gas":
        running = demand * (0.9 + (own["flow"] - 52) ** 2 / 2000)
    elif source == "district":
        running = demand * (1.0 - 0.03 * own["years"]) + 0.4 * own["years"] ** 1.2
    else:
        depth = own["depth"] or 0
        running = demand * 2.6 / (2.8 + 1.6 * math.tanh(depth / 90)) + depth / 50 + (own["buffer"] - 0.7) ** 2 * 4
    return running + 0.45 * insulation


CONDITIONAL = {
    "tree": (
        {
            "first": at.Binary(),
            "left": at.Binary(when={"first": [0]}),
            "right": at.Binary(when={"first": [1]}),
            **{f"shared{k}": at.Real(0, 1, when={"first": [k]}) for k in range(2)},
            **{f"leaf{k}": at.Real(-1, 1, when={("left", "right")[k // 2]: [k % 2]}) for k in range(4)},
        },
        tree,
    ),
    "heating": (
        {
            "source": at.Choice(["gas", "district", "pump"]),
            "insulation": at.Real(0, 40),
            "power": at.Real(2, 100, log=True),
            "flow": at.Real(35, 80, when={"source": ["gas"]}),
            "years": at.Integer(1, 15, when={"source": ["district"]}),
            "buffer": at.Real(0, 3, when={"source": ["pump"]}),
            "ground": at.Binary(when={"source": ["pump"]}),
            "depth": at.Real(20, 300, when={"ground": [1]}),
        },
        heating,
    ),
}


def by_tpe(variables: dict[str, Any], objective: Callable[..., float], multivariate: bool, seed: int) -> float:
    import optuna

    def suggested(trial: optuna.Trial) -> float:
        params: dict[str, Any] = {}
        for name, variable in variables.items():
            if not all(params[parent] in values for parent, values in (variable.when or {}).items()):
                params[name] = None
            elif isinstance(variable, at.Real | at.Integer):
                suggest = trial.suggest_float if isinstance(variable, at.Real) else trial.suggest_int
                params[name] = suggest(name, variable.low, variable.high, log=variable.log)
            else:
                params[name] = trial.suggest_categorical(name, getattr(variable, "values", (0, 1)))
        return objective(**params)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, multivariate=multivariate, group=multivariate)
    )
    study.optimize(suggested, CONDITIONS_BUDGET)
    return study.best_value


def run_conditional(name: str, method: str, seed: int) -> Job:
    variables, objective = CONDITIONAL[name]
    if method == "auto":
        return {"best": by_default(at.Problem(variables, {"f": "min"}), objective, CONDITIONS_BUDGET, seed)}
    return {"best": by_tpe(variables, objective, method == "grouped", seed)}


def conditions() -> None:
    jobs = [
        {"name": n, "method": m, "seed": s} for s in SEEDS for n in CONDITIONAL for m in ("auto", "grouped", "plain")
    ]
    runs = cached("forms-conditions", run_conditional, jobs)
    rows = [compared(runs, name, [["grouped", "plain"]]) for name in CONDITIONAL]
    print_table(f"Medians at {CONDITIONS_BUDGET} evaluations", ["Problem", "auto", "Optuna's TPE"], rows)


if __name__ == "__main__":
    {"rules": rules, "orders": orders, "conditions": conditions}[sys.argv[1]]()
