"""Gaussian process regression of one output, on a scale that suits the process."""

from collections.abc import Callable

import numpy as np

from asktell.arrays import Floats
from asktell.surrogates.gaussian import Process


def ratio(amounts: Floats, units: Floats | float, most: float) -> Floats:
    """No larger than `most`, however small the units."""
    units = np.maximum(units, np.finfo(float).tiny)
    return np.clip(amounts, -most * units, most * units) / units


class Scale:
    """Standardised values. If `warped`, those more than a `unit` from the `anchor` are pulled in, by arcsinh.

    Values that are all equal are taken to have `flat_spread`.
    """

    def __init__(self, values: Floats, anchor: float, unit: float, warped: bool, flat_spread: float = 0.0) -> None:
        self._anchor, self._unit, self._warped = anchor, unit, warped
        plain = ratio(values - anchor, unit, 1e100)
        pulled = np.arcsinh(plain) if warped else plain
        self._centre, self._spread = pulled.mean(), pulled.std() or flat_spread
        self.targets: Floats = (pulled - self._centre) / (self._spread or 1.0)

    def natural(self, targets: Floats) -> Floats:
        values = self._centre + self._spread * targets
        return np.asarray(self._anchor + self._unit * (np.sinh(values.clip(-200, 200)) if self._warped else values))

    def slope(self, targets: Floats) -> Floats:
        """Of `natural`, on a warped scale."""
        return np.asarray(
            self._unit * self._spread * np.cosh(np.clip(self._centre + self._spread * targets, -200, 200))
        )


class Regression:
    """`natural` goes from the targets' scale to the output's."""

    def __init__(self, process: Process, targets: Floats, natural: Callable[[Floats], Floats]) -> None:
        self._process, self._weights, self._natural = process, process.weights(targets), natural

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Means and deviations, on the targets' scale."""
        return self._process.predict(x, self._weights)

    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        """For each standard score, a row of predictions that many deviations above the mean."""
        mean, deviation = self.predict(x)
        return self._natural(mean + scores[:, None] * deviation)
