"""ZDT, DTLZ, Schwefel, Rastrigin, CEC2014, and NK landscapes."""

from itertools import product
from typing import cast

import numpy as np

from asktell.arrays import Floats
from asktell.errors import InputError, whole
from asktell.parts.directions import spread_weights
from asktell.problem.problem import Problem
from asktell.problem.variables import Binary
from asktell_evaluators.problems.benchmark import Benchmark, box_problem, non_dominated


def zdt(number: int, *, variables: int = 30) -> Benchmark:
    def evaluate(x: Floats) -> Floats:
        first = x[:, 0]
        g = 1 + 9 / (x.shape[1] - 1) * np.einsum("ij->i", x[:, 1:])
        ratio = first / g
        shape = ratio**2 if number == 2 else np.sqrt(ratio)
        if number == 3:
            shape += ratio * np.sin(10 * np.pi * first)
        f = np.empty((len(x), 2))
        f[:, 0], f[:, 1] = first, g * (1 - shape)
        return f

    def front() -> Floats:
        return non_dominated(evaluate(np.column_stack([np.linspace(0, 1, 1000), np.zeros(1000)])))

    return Benchmark(box_problem(whole("variables", variables, 2), 2), evaluate, front)


def dtlz(number: int, *, objectives: int = 3, variables: int | None = None) -> Benchmark:
    count = whole("objectives", objectives, 2, 15)
    width = whole("variables", count + (4 if number == 1 else 9) if variables is None else variables, count)

    def evaluate(x: Floats) -> Floats:
        position = x[:, : count - 1]
        offset = x[:, count - 1 :] - 0.5
        g = (offset**2 if number == 2 else 100 * (1 + offset**2 - np.cos(20 * np.pi * offset))).sum(axis=1)
        kept, turned = (
            (position, 1 - position) if number == 1 else (np.cos(position * np.pi / 2), np.sin(position * np.pi / 2))
        )
        ones = np.ones((len(x), 1))
        shape = (np.cumprod(np.hstack([ones, kept]), axis=1) * np.hstack([turned, ones]))[:, ::-1]
        return cast(Floats, shape * ((1 + g) * (0.5 if number == 1 else 1))[:, None])

    def front() -> Floats:
        simplex = spread_weights(990, count)
        return simplex / (2 if number == 1 else np.linalg.norm(simplex, axis=1, keepdims=True))

    return Benchmark(box_problem(width, count), evaluate, front)


def schwefel(*, variables: int = 10) -> Benchmark:
    def evaluate(x: Floats) -> Floats:
        return cast(Floats, (418.9829 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1, keepdims=True))

    width = whole("variables", variables, 1)
    return Benchmark(box_problem(width, 1, reach=500), evaluate, lambda: evaluate(np.full((1, width), 420.968746)))


def rastrigin(*, variables: int = 10) -> Benchmark:
    def evaluate(x: Floats) -> Floats:
        return cast(Floats, (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1, keepdims=True))

    return Benchmark(box_problem(whole("variables", variables, 1), 1, reach=5.12), evaluate, lambda: np.zeros((1, 1)))


def cec2014(number: int, *, variables: int = 10) -> Benchmark:
    """The competition's function, less its optimum."""
    try:
        from minionpy import CEC2014Functions
    except ImportError:
        raise InputError('CEC2014 needs the extra "cec": pip install ".[cec]"') from None
    if variables not in (10, 20, 30, 50, 100):
        raise InputError(f"variables must be 10, 20, 30, 50 or 100, not {variables!r}")
    function = CEC2014Functions(number, variables)

    def evaluate(x: Floats) -> Floats:
        return np.reshape(function(x.tolist()), (-1, 1)) - 100.0 * number

    return Benchmark(box_problem(variables, 1, reach=100), evaluate, lambda: np.zeros((1, 1)))


def nk(*, bits: int = 20, links: int = 2, objectives: int = 2, seed: int = 1) -> Benchmark:
    """NK landscapes: each bit scores by a random table over itself and `links` other bits. They are not linear."""
    bits, count = whole("bits", bits, 2, 1000), whole("objectives", objectives, 1, 10)
    links = whole("links", links, 0, min(bits - 1, 10))
    rng = np.random.default_rng(whole("seed", seed, 0))
    tables = rng.random((count * bits, 2 ** (links + 1)))
    places = np.zeros((bits, count * bits))
    for column in range(count * bits):
        linked = (column + np.append(0, 1 + rng.permutation(bits - 1)[:links])) % bits
        places[linked, column] = 2 ** np.arange(links + 1)

    def evaluate(x: Floats) -> Floats:
        return cast(
            Floats, tables[np.arange(count * bits), (x @ places).astype(int)].reshape(len(x), count, bits).mean(axis=2)
        )

    def front() -> Floats:
        tails = np.array(list(product([0, 1], repeat=min(bits, 14))))
        heads = product([0, 1], repeat=bits - tails.shape[1])
        parts = [-evaluate(np.hstack([np.tile(head, (len(tails), 1)), tails])) for head in heads]
        every = np.concatenate(parts)
        return -(non_dominated(every) if count > 1 else every.min(axis=0, keepdims=True))

    problem = Problem({"bits": Binary(size=bits)}, {f"f{k + 1}": "max" for k in range(count)})
    return Benchmark(problem, evaluate, front if bits <= 22 else None, raw_units=False)
