"""The acquisition function: expected improvement by Monte Carlo, for any number of objectives and constraints.

A design improves a front by the least amount that it is ahead of any member, each in its best objective (the maximin
improvement). Predictions come as samples that all candidates share, so picking one leaves its neighbours nothing.
"""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.compiled import compiled_in_place
from asktell.parts.hypervolume import cone_volumes

SHORTLIST = 16
LEAST_VIOLATION = 1e-150  # to divide by


@compiled_in_place
def lower_to(leads: Floats, f: Floats, rivals: Floats) -> None:
    """Lower each design's lead to its least over the rivals."""
    for i in range(len(f)):
        for j in range(len(rivals)):
            lead = -np.inf
            for k in range(f.shape[1]):
                lead = max(lead, rivals[j, k] - f[i, k])
            leads[i] = min(leads[i], lead)


class Acquisition:
    """`f` is by sample, candidate and objective; `violation` by sample and candidate; `success` by candidate.

    With no feasible `front` yet, improvement is a fall in violation below `least_violation`.
    """

    def __init__(self, f: Floats, violation: Floats, success: Floats, front: Floats, least_violation: float) -> None:
        if not len(front):
            least_violation = max(least_violation, LEAST_VIOLATION)
            f = np.log1p(10 * violation / least_violation)[:, :, None]
            front = np.log([[11.0]])
            violation = np.zeros_like(violation)
        self._f = np.ascontiguousarray(f)
        self._violation = violation
        self._success = success
        self._front = front
        self._assumed: list[int] = []
        self._leads = np.full(violation.shape, np.inf)
        lower_to(self._leads.reshape(-1), self._f.reshape(-1, f.shape[2]), np.ascontiguousarray(front))

    def assume(self, candidate: int) -> None:
        """Take a candidate's predictions for results, as it is going to be evaluated."""
        self._assumed.append(candidate)
        for leads, f, violation in zip(self._leads, self._f, self._violation, strict=True):
            if violation[candidate] <= 0:
                lower_to(leads, f, f[candidate : candidate + 1])

    def best_of(self, candidates: Ints) -> int:
        """The greatest expected improvement; or, where none is expected, the nearest miss."""
        expected = self._expected(candidates)
        if expected.max() > 0:
            return int(candidates[expected.argmax()])
        misses = np.minimum(self._leads[:, candidates], 0) - self._violation[:, candidates]
        return int(candidates[(misses.mean(axis=0) + self._success[candidates]).argmax()])

    def most_voluminous(self, candidates: Ints, rays: Floats) -> int:
        """Of those that promise most improvement, the one with the greatest expected gain in hypervolume."""
        shortlist = candidates[np.argsort(-self._expected(candidates), kind="stable")[:SHORTLIST]]
        covered = np.maximum(
            cone_volumes(self._front, rays).max(axis=0), self._volumes_of(self._assumed, rays).max(axis=1, initial=0)
        )
        gains = np.maximum(self._volumes_of(shortlist.tolist(), rays) - covered[:, None], 0)
        expected = gains.mean(axis=(0, 2)) * self._success[shortlist]
        return int(shortlist[expected.argmax()]) if expected.max() > 0 else self.best_of(candidates)

    def _expected(self, candidates: Ints) -> Floats:
        gains = np.where(self._violation[:, candidates] <= 0, np.maximum(self._leads[:, candidates], 0), 0)
        expected: Floats = gains.mean(axis=0) * self._success[candidates]
        return expected

    def _volumes_of(self, candidates: list[int], rays: Floats) -> Floats:
        return np.where(self._violation[:, candidates, None] <= 0, cone_volumes(self._f[:, candidates], rays), 0)
