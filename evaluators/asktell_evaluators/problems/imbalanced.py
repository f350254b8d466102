"""MOP1 to 7 (Liu, Gu and Zhang, 2014), DAS-CMOP1 to 9 (Fan et al., 2020), and a reconstruction of ICD-CMOP1 to 7.

In each, position variables choose a point of a shape, and the others set a distance g from it.

ICD-CMOP's definition is not public. Here it is MOP with DAS-CMOP's constraints at the difficulty (0.5, 0, 0.5), which
matches the fingerprints of problems 1 to 5 in Fan et al.'s tables. Problems 6 and 7 do not match.
"""

from collections.abc import Callable
from itertools import product
from typing import cast

import numpy as np

from asktell.arrays import Floats
from asktell.errors import number as checked_number
from asktell.errors import whole
from asktell_evaluators.problems.benchmark import Benchmark, box_problem, non_dominated

Shape = Callable[[Floats], Floats]
Difficulty = tuple[float, float, float]  # of diversity (η), feasibility (ζ) and convergence (γ)

_ELLIPSES = np.array([[0, 1.5], [1, 0.5], [0, 2.5], [1, 1.5], [2, 0.5], [0, 3.5], [1, 2.5], [2, 1.5], [3, 0.5]])
_BALLS = np.vstack([np.eye(3), np.full(3, 3**-0.5)])


def _curve(second: Shape) -> Shape:
    return lambda position: np.column_stack([position[:, 0], second(position[:, 0])])


def _sphere(position: Floats) -> Floats:
    cos, sin = np.cos(position * np.pi / 2).T, np.sin(position * np.pi / 2).T
    return np.column_stack([cos[0], sin[0]] if len(cos) == 1 else [cos[0] * cos[1], cos[0] * sin[1], sin[0]])


def _plane(position: Floats) -> Floats:
    a, b = position.T
    return np.column_stack([a * b, a * (1 - b), 1 - a])


_CONVEX, _CONCAVE = _curve(lambda x: 1 - np.sqrt(x)), _curve(lambda x: 1 - x**2)
_MOP_SHAPES = [
    _CONVEX,
    _CONCAVE,
    _sphere,
    _curve(lambda x: 1 - np.sqrt(x) * np.cos(2 * np.pi * x) ** 2),
    _CONVEX,
    _plane,
    _sphere,
]
_DAS_SHAPES = [
    *[_CONCAVE, _CONVEX, _curve(lambda x: 1 - np.sqrt(x) + 0.5 * np.abs(np.sin(5 * np.pi * x)))] * 2,
    lambda position: _plane(position[:, ::-1]),
    _sphere,
    _sphere,
]


def _mop_distance(number: int, x: Floats) -> Floats:
    first = x[:, 0]
    t = np.abs(x[:, 2:] - x[:, :1] * x[:, 1:2] if number > 5 else x[:, 1:] - np.sin(np.pi * x[:, :1] / 2))
    terms = 10 * t / (1 + np.exp(5 * t)) if number in (2, 3, 4) else 2 * (t**0.6 - 0.9 * t**2)
    factor = np.abs(np.cos(np.pi * first)) if number == 5 else np.sin(np.pi * first / (2 if number == 3 else 1))
    return cast(Floats, factor * terms.sum(axis=1))


def _das_distance(number: int, x: Floats) -> Floats:
    rest = x[:, 1 if number < 7 else 2 :]
    if number <= 3:
        terms = (rest - np.sin(np.pi * x[:, :1] / 2)) ** 2
    elif number <= 8:
        terms = 1 + (rest - 0.5) ** 2 - np.cos(20 * np.pi * (rest - 0.5))
    else:
        terms = (rest - np.cos(0.25 * np.pi * np.arange(3, x.shape[1] + 1) / x.shape[1] * (x[:, :1] + x[:, 1:2]))) ** 2
    return cast(Floats, terms.sum(axis=1))


def toolkit(position: Floats, f: Floats, g: Floats, difficulty: Difficulty) -> Floats:
    """DAS-CMOP's three kinds of constraint, each met at zero or above."""
    eta, zeta, gamma = difficulty
    waves = [
        wave(20 * np.pi * column) - (2 * eta - 1) for wave, column in zip((np.sin, np.cos), position.T, strict=False)
    ]
    band = (
        np.ones(len(g)) if zeta == 0 else 1e-4 - np.abs(g - 0.5) if zeta == 1 else (0.5 - np.log(zeta) - g) * (g - 0.5)
    )
    if f.shape[1] == 2:
        a, b = f[:, :1] - _ELLIPSES[:, 0], f[:, 1:] - _ELLIPSES[:, 1]
        obstacles = (a + b) ** 2 / 0.6 + (b - a) ** 2 / 2.4 - gamma / 2
    else:
        obstacles = ((f[:, None] - _BALLS) ** 2).sum(axis=2) - (gamma / 2) ** 2
    return np.column_stack([*waves, band, obstacles])


def _build(
    variables: int,
    objectives: int,
    place: Callable[[Floats, Floats], Floats],
    distance: Shape,
    difficulty: Difficulty | None,
) -> Benchmark:
    def outputs(position: Floats, g: Floats) -> Floats:
        f = place(position, g[:, None])
        return np.hstack([f, toolkit(position, f, g, difficulty)]) if difficulty else f

    def front() -> Floats:
        """For each position, the least distance at which it is feasible."""
        grid = np.linspace(0, 1, 1000 if objectives == 2 else 100)
        position = np.array(list(product(grid, repeat=objectives - 1)))
        found = []
        for g in (0.5 if difficulty and difficulty[1] else 0) + np.arange(0, 2, 0.001):
            y = outputs(position, np.full(len(position), g))
            feasible = (y[:, objectives:] >= 0).all(axis=1)
            hopeful = (y[:, objectives : 2 * objectives] >= 0).all(axis=1)
            found.append(y[feasible, :objectives])
            if not len(position := position[hopeful & ~feasible]):
                break
        return non_dominated(np.concatenate(found))

    constraints = 0 if difficulty is None else 11 if objectives == 2 else 7
    problem = box_problem(whole("variables", variables, objectives), objectives, constraints)
    return Benchmark(problem, lambda x: outputs(x[:, : objectives - 1], distance(x)), front)


def _mop(number: int, variables: int, difficulty: Difficulty | None) -> Benchmark:
    shape = _MOP_SHAPES[number - 1]
    return _build(
        variables, 2 + (number > 5), lambda p, g: (1 + g) * shape(p), lambda x: _mop_distance(number, x), difficulty
    )


def mop(number: int, *, variables: int = 10) -> Benchmark:
    return _mop(number, variables, None)


def icd_cmop(number: int, *, variables: int = 10) -> Benchmark:
    return _mop(number, variables, (0.5, 0.0, 0.5))


def das_cmop(number: int, *, variables: int = 30, eta: float = 0.5, zeta: float = 0.5, gamma: float = 0.5) -> Benchmark:
    shape = _DAS_SHAPES[number - 1]
    difficulty = (
        checked_number("eta", eta, 0, 1),
        checked_number("zeta", zeta, 0, 1),
        checked_number("gamma", gamma, 0, 1),
    )
    return _build(
        variables, 2 + (number > 6), lambda p, g: shape(p) + g, lambda x: _das_distance(number, x), difficulty
    )
