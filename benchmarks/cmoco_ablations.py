"""Wang and Jin's Figs. 5 to 8, on knapsacks with two objectives: what each part of RF-CMOCO contributes."""

import math

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.parts.population import predicted
from asktell.parts.ranking import survivors, tournament
from asktell.parts.stochastic_ranking import stochastic_survivors
from asktell.parts.variation import mutate_surely, point_crossover
from asktell.problem.space import Space
from asktell.search.published.cmoco import RANKINGS
from asktell.surrogates.correction import feasibility_offset
from asktell.surrogates.forest import Forest
from asktell.surrogates.selection import strongest_features
from asktell_adapters.compare.jobs import Job
from asktell_adapters.compare.single_run import run_once
from asktell_evaluators.problems.knapsack import from_numbers
from shared import cached, print_table, problem_named, scaled_igd, select

SEEDS = range(1, 11)
POPULATION, GENERATIONS = 100, 100
SMALL = problem_named("knapsack:items=20")


def random_designs(count: int, items: int, rng: Rng) -> Floats:
    return rng.integers(0, 2, (count, items)).astype(float)


def forest(x: Floats, y: Floats, rng: Rng) -> Forest:
    return Forest(x, y, rng, features_per_split=2 * math.isqrt(x.shape[1]))


def rmse(guesses: Floats, truth: Floats) -> float:
    return float(np.sqrt(np.mean((guesses - truth) ** 2)))


def selection_errors(items: int, samples: int, seed: int) -> Job:
    rng = np.random.default_rng(seed)
    x = random_designs(samples + 10_000, items, rng)
    y = problem_named(f"knapsack:items={items}").evaluate(x)[:, 0]
    errors = []
    for columns in (np.arange(items), strongest_features(x[:samples], y[:samples], 0.95)):
        model = forest(x[:samples, columns], y[:samples], rng)
        errors.append(rmse(model.predict(x[samples:, columns]), y[samples:]))
    return {"errors": errors}


def feature_selection() -> None:
    sizes = (100, 500, 1000, 2500)
    jobs = [{"items": items, "samples": n, "seed": s} for items in (20, 100) for n in sizes for s in SEEDS]
    runs = cached("ablations", selection_errors, jobs)

    def cell(items: int, samples: int) -> str:
        errors = [run["errors"] for run in select(runs, items=items, samples=samples)]
        return "{:.0f} / {:.0f}".format(*np.mean(errors, axis=0))

    rows = [[items, *(cell(items, n) for n in sizes)] for items in (20, 100)]
    print_table("Fig. 5: RMSE without / with feature selection", ["Items", *(f"{n} samples" for n in sizes)], rows)


def along_a_search(samples: int, seed: int) -> Job:
    """Forests from random samples judge each generation of an NSGA-II that runs on the true outputs."""
    rng, space, capacity = np.random.default_rng(seed), Space(SMALL.problem), SMALL.problem.constraints["weight1"].limit

    def outputs(x: Floats) -> Floats:
        return SMALL.evaluate(x) * [-1, -1, 1] - [0, 0, capacity]

    x = random_designs(samples, 20, rng)
    models = [forest(x, y, rng) for y in outputs(x).T]
    offset = feasibility_offset(models[2].held_out, outputs(x)[:, 2] <= 0, 0.95)
    parents, fitness, rows = random_designs(POPULATION, 20, rng), np.zeros(POPULATION), []
    for _ in range(GENERATIONS):
        first, second = parents[tournament(fitness, 2 * POPULATION, rng).reshape(2, -1)]
        children = mutate_surely(point_crossover(first, second, 3, rng), space, rng)
        pool = np.unique(np.concatenate([parents, children]), axis=0)
        y, guesses = outputs(pool), np.column_stack([model.predict(pool) for model in models])
        truth, modelled = predicted(pool, y[:, :2], y[:, 2:]), predicted(pool, guesses[:, :2], guesses[:, 2:] - offset)
        kept, fitness = survivors(truth.f, truth.violation, POPULATION)
        parents, excesses = pool[kept], (guesses[:, 2], guesses[:, 2] - offset)
        picks = [stochastic_survivors(modelled, POPULATION, share, rng) for share in RANKINGS.values()]
        rows.append(
            [rmse(excess, y[:, 2]) for excess in excesses]
            + [np.mean((excess <= 0) & ~truth.feasible) for excess in excesses]
            + [np.isin(pick, kept).mean() for pick in picks]
        )
    return {"means": np.mean(rows, axis=0).tolist()}


def constraint_handling() -> None:
    runs = cached("ablations", along_a_search, [{"samples": n, "seed": s} for n in (1000, 1500) for s in SEEDS])
    rows = []
    for samples in (1000, 1500):
        means = np.mean([run["means"] for run in select(runs, samples=samples)], axis=0)
        errors, mistaken = "{:.0f} / {:.0f}".format(*means[:2]), "{:.1%} / {:.1%}".format(*means[2:4])
        rows.append([samples, errors, mistaken, *(f"{share:.2f}" for share in means[4:])])
    header = ["Samples", "RMSE without / with correction", "Wrongly taken for feasible", *RANKINGS]
    print_table("Figs. 6 and 7: the constraint's error, and each ranking's selection accuracy", header, rows)


def with_constraints(constraints: int, seed: int) -> Job:
    """Each further constraint has random weights, and just enough room for every design of the exact front."""
    numbers = SMALL.evaluate(np.eye(20)).T
    every = ((np.arange(2**20)[:, None] >> np.arange(20)) & 1).astype(np.int8)
    y, capacity = SMALL.evaluate(every), SMALL.problem.constraints["weight1"].limit
    on_front = every[np.isin(y[:, :2] @ [1e6, 1], SMALL.front @ [1e6, 1]) & (y[:, 2] <= capacity)]
    more = np.random.default_rng(0).integers(1, 1001, (4, 20)).astype(float)[: constraints - 1]
    capacities = np.append(capacity, (on_front @ more.T).max(axis=0))
    test = from_numbers(numbers[:2], np.vstack([numbers[2:], more]), capacities, SMALL.front)
    run = run_once(test, "rf-cmoco", 1500, seed, 10_000, [1100])
    return {"igd": [scaled_igd(front, -SMALL.front) for front in (*run["earlier"], run["front"])]}


def more_constraints() -> None:
    counts = range(1, 6)
    runs = cached("ablations", with_constraints, [{"constraints": c, "seed": s} for c in counts for s in SEEDS])
    means = np.transpose([np.mean([run["igd"] for run in select(runs, constraints=c)], axis=0) for c in counts])
    rows = [[evaluations, *row] for evaluations, row in zip((1100, 1500), means.tolist(), strict=True)]
    print_table("Fig. 8: mean IGD of rf-cmoco, by the number of constraints", ["Evaluations", *counts], rows)


if __name__ == "__main__":
    feature_selection()
    constraint_handling()
    more_constraints()
