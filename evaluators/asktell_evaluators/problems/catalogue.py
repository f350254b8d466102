"""Test problems by name. Parameters follow a colon, as in "knapsack:items=50,objectives=3"."""

import json
from collections.abc import Callable, Sequence
from importlib import import_module
from inspect import getfullargspec
from typing import Any

from asktell.errors import InputError, check_keys, listed, located, shown, text
from asktell_evaluators.problems.benchmark import Benchmark

# Name: module, function, and for a family the numbers of its members.
_FAMILIES: dict[str, tuple[str, str, Sequence[int]]] = {
    "icd-cmop": ("imbalanced", "icd_cmop", range(1, 8)),
    "mop": ("imbalanced", "mop", range(1, 8)),
    "das-cmop": ("imbalanced", "das_cmop", range(1, 10)),
    "zdt": ("classic", "zdt", range(1, 4)),
    "dtlz": ("classic", "dtlz", range(1, 4)),
    "cec2014-f": ("classic", "cec2014", range(1, 31)),
    "schwefel": ("classic", "schwefel", ()),
    "rastrigin": ("classic", "rastrigin", ()),
    "nk": ("classic", "nk", ()),
    "department": ("department", "department", ()),
    "knapsack": ("knapsack", "knapsack", ()),
    "tour": ("orders", "tour", ()),
    "flow-shop": ("orders", "flow_shop", ()),
}
_PROBLEMS = {
    f"{family}{number or ''}": (module, function, [number] if number else [])
    for family, (module, function, numbers) in _FAMILIES.items()
    for number in numbers or [0]
}


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    """ "name:a=1,b=two" as the name and its options. Values are numbers, true, false or text."""
    name, _, rest = spec.partition(":")
    options = {}
    for pair in filter(None, rest.split(",")):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"in {shown(spec)}, write each option as name=value")
        try:
            options[key] = json.loads(value.lower())
        except (ValueError, RecursionError):
            options[key] = value
    return name.strip().lower(), options


def benchmarks() -> list[str]:
    """The names that `benchmark` takes."""
    return list(_PROBLEMS)


def benchmark(name: str, **parameters: Any) -> Benchmark:
    """A test problem, with its evaluator and its front.

    It has a `problem`, the Pareto `front` where that is known, and `evaluate`, which takes the rows of `batch.x`.
    Called with names, it evaluates one design.

    >>> benchmark("zdt1", variables=2)(x=[0.25, 0])
    {'f1': 0.25, 'f2': 0.5}
    """
    name, written = split_options(text("the problem's name", name))
    if name not in _PROBLEMS:
        families = (f"{family}{n[0]}..{n[-1]}" if n else family for family, (_, _, n) in _FAMILIES.items())
        raise InputError(f"unknown problem {shown(name)}; the problems are {listed(families)}")
    module, function, member = _PROBLEMS[name]
    make: Callable[..., Benchmark] = getattr(import_module(f"asktell_evaluators.problems.{module}"), function)
    with located(name):
        check_keys(written | parameters, optional=getfullargspec(make).kwonlyargs)
        return make(*member, **written | parameters)
