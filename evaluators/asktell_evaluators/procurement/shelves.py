"""Choosing a shelf: for each supply, for how many of the arriving cases it is there to be had.

Doctors take the best supply that there is, so a shared supply cannot be bought for one disease alone. Which of those
to shelve is searched by flipping them in and out, while each disease answers with its best use of its own supplies.
"""

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.compiled import compiled
from asktell_evaluators.procurement.hospital import MICRO, Hospital, Protocols
from asktell_evaluators.procurement.marginal import Workspace, best_course, workspace

FIRST_SWEEPS, LATER_SWEEPS = 10, 2


class Shelves:
    """`unit_price` is by supply, in whatever mixture of money and storage is scarce."""

    def __init__(self, hospital: Hospital, unit_price: Floats, low: Ints) -> None:
        self._hospital, p = hospital, hospital.protocols
        self._low = low
        self._shared = np.bincount(p.supply, minlength=len(unit_price)) > 1
        self._in_stock = np.where(self._shared[p.supply], 0, hospital.usable_stock[p.supply] // p.amount)
        # A pack that is far more than could ever be used makes each unit dearer, and ample stock makes it free.
        most = hospital.demand(hospital.expected[hospital.disease_of])
        expired = hospital.stock - hospital.usable_stock
        wasted = hospital.order_for(most + expired) / np.maximum(most - hospital.usable_stock, 1)
        self._price = (unit_price * wasted)[p.supply] * p.amount / MICRO
        users = np.unique(np.column_stack([p.supply, hospital.disease_of])[self._shared[p.supply]], axis=0)
        self._first_user = np.searchsorted(users[:, 0], np.arange(len(most) + 1))
        self._users = users[:, 1].copy()
        self._shelved: Bools | None = None
        self._workspace = workspace(p)
        self._rng = np.random.default_rng(0)

    def best(self, gains: Floats, afresh: bool = False) -> Ints:
        """The shelf for these worths of a unit of each disease's effect. The search starts from the last one."""
        hospital, p, sweeps = self._hospital, self._hospital.protocols, LATER_SWEEPS
        if self._shelved is None or afresh:  # start from what each disease would pick if nothing were shared
            nothing = np.zeros_like(self._shared)
            self._shelved = hospital.demand(self._cases(gains, nothing, nothing, 0)) > 0
            sweeps = FIRST_SWEEPS
        cases = self._cases(gains, self._shared, self._shelved, sweeps)
        # Options are used best first, so each is needed until its item's cases so far have all arrived.
        so_far = np.cumsum(cases)
        so_far -= (so_far - cases)[p.first_option[:-1]][hospital.item_of]
        bought = np.flatnonzero(cases > self._in_stock)
        last_case = hospital.place_of(hospital.disease_of[bought], so_far[bought] - 1)
        shelf = np.zeros(len(self._shared), dtype=np.int64)
        np.maximum.at(shelf, p.supply[bought], last_case + 1)
        return shelf

    def _cases(self, gains: Floats, shared: Bools, shelved: Bools, sweeps: int) -> Ints:
        return _flip(
            self._hospital.protocols, gains, self._low, self._hospital.expected, self._price, self._in_stock, shared,
            shelved, self._first_user, self._users, sweeps, self._workspace, self._rng,
        )  # fmt: skip


@compiled
def _flip(
    p: Protocols, gains: Floats, low: Ints, expected: Ints, price: Floats, in_stock: Ints, shared: Bools,
    shelved: Bools, first_user: Ints, users: Ints, sweeps: int, w: Workspace, rng: Rng,
) -> Ints:  # fmt: skip
    """Improve `shelved` in place, and return the cases by option under it."""
    cases = np.empty(len(price), np.int64)
    values, flipped = np.empty(len(gains)), np.empty(len(gains))
    for sweep in range(sweeps + 1):
        for d in range(len(gains) if sweep in (0, sweeps) else 0):
            values[d] = best_course(p, d, gains[d], low[d], expected[d], price, in_stock, shared, shelved, w, cases)
        for k in range(len(shared) if sweep < sweeps else 0):
            if not shared[k]:
                continue
            shelved[k] = not shelved[k]
            change = 0.0
            for d in users[first_user[k] : first_user[k + 1]]:
                flipped[d] = best_course(
                    p, d, gains[d], low[d], expected[d], price, in_stock, shared, shelved, w, cases
                )
                change += flipped[d] - values[d]
            # A supply that nobody takes decides what they fall back on, so flips that change nothing open up others.
            if change > 0 or (change == 0 and rng.random() < 0.5):
                for d in users[first_user[k] : first_user[k + 1]]:
                    values[d] = flipped[d]
            else:
                shelved[k] = not shelved[k]
    return cases


def blend(poor: Ints, rich: Ints, cases: int) -> Ints:
    """The richer shelf for so many of the first cases, and the poorer one after. It treats all that `poor` does."""
    return np.maximum(poor, np.minimum(rich, cases))
