"""The best designs of a run, and choosing one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError, check_keys, listed, located, number
from asktell.parts.population import min_max_scaled
from asktell.problem.codec import Codec
from asktell.trials import Decoder


class _DesignFields(NamedTuple):
    id: int
    params: dict[str, Any]
    outputs: dict[str, float]
    x: Floats
    f: Floats


class Design(_DesignFields):
    """It unpacks as five fields. The attributes below are those of `Result`, for one design."""

    low: dict[str, float]
    high: dict[str, float]
    runs: int
    failed: float


@dataclass
class Estimates:
    """The rows of a result, in any order."""

    ids: Ints
    x: Floats
    outputs: Floats
    low: Floats
    high: Floats
    runs: Ints
    failed: Floats
    feasible: bool
    confirmed: bool


def exactly(codec: Codec, ids: Ints, x: Floats, y: Floats) -> Estimates:
    """Single results, believed as they are."""
    feasible = bool(len(ids) and (codec.excesses(y) <= 0).all())
    return Estimates(ids, x, y, y, y, np.ones(len(ids), dtype=np.int64), np.zeros(len(ids)), feasible, confirmed=True)


class Result:
    """The feasible non-dominated designs, best first in the first objective; or else the least violating.

    `f` holds the objectives and `outputs` every output, in the user's own units and signs. In a noisy study they are
    means of `runs` replications, with intervals from `low` to `high`; `failed` is the share of a design's replications
    that failed; and until the result is `confirmed`, its figures flatter the designs.
    """

    def __init__(self, codec: Codec, found: Estimates, evaluations: int, decode: Decoder) -> None:
        order = np.lexsort([found.ids, *codec.objectives(found.outputs).T[::-1]])
        self._codec, self._decode = codec, decode
        self.ids, self.x, self.outputs = found.ids[order], found.x[order], found.outputs[order]
        self.f = self.outputs[:, : len(codec.signs)].copy()
        self.low, self.high = found.low[order], found.high[order]
        self.runs, self.failed = found.runs[order], found.failed[order]
        self.feasible, self.confirmed = found.feasible, found.confirmed
        self.evaluations = evaluations

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        return [self._params(x) for x in self.x]

    def _params(self, x: Floats) -> dict[str, Any]:
        return {name: value for name, value in self._decode(x).items() if name != self._codec.seed_name}

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._codec.outputs, values.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        standing = "" if self.confirmed else ", unconfirmed"
        return f"Result({len(self)} designs, feasible={self.feasible}, evaluations={self.evaluations}{standing})"

    def pick(self, weights: Mapping[str, float] | Sequence[float] | None = None) -> Design:
        """A compromise: the design whose greatest weighted shortfall from the best value of an objective is least.

        Shortfalls are shares of each objective's range on the front. Weights are by name (1 if left out) or in order.
        """
        if not len(self):
            raise InputError("there is no design to pick: no trial has a result yet")
        with located("weights"):
            row = compromise(self._codec.objectives(self.outputs), self._weights(weights))
        params = self._params(self.x[row])
        outputs = self._named(self.outputs[row])
        design = Design(int(self.ids[row]), params, outputs, self.x[row], self.f[row])
        design.low, design.high = self._named(self.low[row]), self._named(self.high[row])
        design.runs = int(self.runs[row])
        design.failed = float(self.failed[row])
        return design

    def _weights(self, weights: Mapping[str, float] | Sequence[float] | None) -> Floats:
        names = list(self._codec.problem.objectives)
        if weights is None or isinstance(weights, Mapping):
            check_keys(weights or {}, optional=names)
            weights = [(weights or {}).get(name, 1.0) for name in names]
        if len(weights) != len(names):
            raise InputError(f"give one for each of {listed(names)}")
        checked = np.array([number(name, weight, 0) for name, weight in zip(names, weights, strict=True)])
        if not checked.any():
            raise InputError("at least one must be above 0")
        return checked


def compromise(f: Floats, weights: Floats | float = 1.0) -> int:
    """The row of minimised objectives with the least weighted Chebyshev distance from the ideal point."""
    shortfalls = min_max_scaled(f) * weights
    return int(np.lexsort([shortfalls.sum(axis=1), shortfalls.max(axis=1)])[0])
