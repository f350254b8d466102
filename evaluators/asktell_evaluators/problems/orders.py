"""Problems whose design is an order."""

import numpy as np

from asktell.arrays import Floats
from asktell.errors import whole
from asktell.problem.problem import Problem
from asktell.problem.variables import Permutation
from asktell_evaluators.problems.benchmark import Benchmark


def tour(*, cities: int = 20, seed: int = 1) -> Benchmark:
    """The length of a round trip through random points of the unit square."""
    places = np.random.default_rng(whole("seed", seed, 0)).random((whole("cities", cities, 3, 1000), 2))

    def lengths(x: Floats) -> Floats:
        route = places[x.astype(np.int64)]
        legs = np.linalg.norm(route - np.roll(route, 1, axis=1), axis=2)
        return np.asarray(legs.sum(axis=1, keepdims=True))

    return Benchmark(Problem({"order": Permutation(cities)}, {"length": "min"}), lengths)


def flow_shop(*, jobs: int = 20, machines: int = 5, seed: int = 1) -> Benchmark:
    """When the last job ends, if all pass through the machines in one order. Times are random, from 1 to 99."""
    shape = whole("jobs", jobs, 2, 1000), whole("machines", machines, 1, 100)
    times = np.random.default_rng(whole("seed", seed, 0)).integers(1, 100, shape)

    def makespans(x: Floats) -> Floats:
        free = np.zeros((len(x), machines))
        for job in x.astype(np.int64).T:
            ready = np.zeros(len(x))
            for machine in range(machines):
                ready = free[:, machine] = np.maximum(ready, free[:, machine]) + times[job, machine]
        return free[:, -1:]

    return Benchmark(Problem({"order": Permutation(jobs)}, {"makespan": "min"}), makespans)
