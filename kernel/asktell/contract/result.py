"""The best designs of a run, and choosing one of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.contract.trials import Decoder
from asktell.errors import InputError, check_keys, listed, located, number
from asktell.parts.population import min_max_scaled
from asktell.problem.codec import Codec


class Design(NamedTuple):
    id: int
    params: dict[str, Any]
    outputs: dict[str, float]
    x: Floats
    f: Floats


class Result:
    """The feasible non-dominated designs, best first in the first objective; or else the least violating.

    `f` holds the objectives and `outputs` every output, in the user's own units and signs.
    """

    def __init__(self, codec: Codec, ids: Ints, x: Floats, y: Floats, evaluations: int, decode: Decoder) -> None:
        order = np.lexsort([ids, *codec.objectives(y).T[::-1]])
        self._codec, self._decode = codec, decode
        self.ids, self.x, self.outputs = ids[order], x[order], y[order]
        self.f = self.outputs[:, : len(codec.signs)].copy()
        self.feasible = bool(len(ids) and (codec.excesses(y) <= 0).all())
        self.evaluations = evaluations

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        return [self._decode(x) for x in self.x]

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Result({len(self)} designs, feasible={self.feasible}, evaluations={self.evaluations})"

    def pick(self, weights: Mapping[str, float] | Sequence[float] | None = None) -> Design:
        """A compromise: the design whose greatest weighted shortfall from the best value of an objective is least.

        Shortfalls are shares of each objective's range on the front. Weights are by name (1 if left out) or in order.
        """
        if not len(self):
            raise InputError("there is no design to pick: no trial has a result yet")
        with located("weights"):
            row = compromise(self._codec.objectives(self.outputs), self._weights(weights))
        outputs = dict(zip(self._codec.outputs, self.outputs[row].tolist(), strict=True))
        return Design(int(self.ids[row]), self._decode(self.x[row]), outputs, self.x[row], self.f[row])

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
