"""Choosing a batch by expected improvement, for any number of objectives and constraints.

A design improves a front by the least amount that it is ahead of any member, each in its best objective (the maximin
improvement). Predictions come as scenarios that all candidates share, so picking one leaves its neighbours nothing.
"""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.compiled import compiled_in_place


@compiled_in_place
def lower_to(leads: Floats, f: Floats, rivals: Floats) -> None:
    """Lower each design's lead to its least over the rivals."""
    for i in range(len(f)):
        for j in range(len(rivals)):
            lead = -np.inf
            for k in range(f.shape[1]):
                lead = max(lead, rivals[j, k] - f[i, k])
            leads[i] = min(leads[i], lead)


class Prospects:
    """`f` is by scenario, candidate and objective; `violation` by scenario and candidate; `success` by candidate.

    With no feasible `front` yet, improvement is a fall in violation below `least_violation`.
    """

    def __init__(self, f: Floats, violation: Floats, success: Floats, front: Floats, least_violation: float) -> None:
        if not len(front):
            f, front = np.log1p(10 * violation / least_violation)[:, :, None], np.log([[11.0]])
            violation = np.zeros_like(violation)
        self._f, self._violation, self._success = np.ascontiguousarray(f), violation, success
        self._leads = np.full(violation.shape, np.inf)
        lower_to(self._leads.reshape(-1), self._f.reshape(-1, f.shape[2]), np.ascontiguousarray(front))

    def assume(self, candidate: int) -> None:
        """Take a candidate's predictions for results, as it is going to be evaluated."""
        for leads, f, violation in zip(self._leads, self._f, self._violation, strict=True):
            if violation[candidate] <= 0:
                lower_to(leads, f, f[candidate : candidate + 1])

    def best_of(self, candidates: Ints) -> int:
        """The greatest expected improvement; or, where none is expected, the nearest miss."""
        leads, violation = self._leads[:, candidates], self._violation[:, candidates]
        expected = (np.maximum(leads, 0) * (violation <= 0)).mean(axis=0) * self._success[candidates]
        misses = (np.minimum(leads, 0) - violation).mean(axis=0) + self._success[candidates]
        return int(candidates[(expected if expected.max() > 0 else misses).argmax()])
