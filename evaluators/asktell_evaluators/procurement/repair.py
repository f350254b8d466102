"""Topping an order up, so that diseases which stop too early go on."""

import numpy as np

from asktell.arrays import Ints
from asktell_evaluators.procurement.hospital import Hospital
from asktell_evaluators.procurement.simulation import NEVER, Outcome, buy_on_demand, simulate

MOST_REPAIRS = 8


def stocked(hospital: Hospital, shelf: Ints, cases: Ints, extra: Ints | None = None) -> Outcome:
    """As `buy_on_demand`. Where a date or a supplier's limit empties the shelf, others make up so many `cases`."""
    outcome = buy_on_demand(hospital, shelf, extra)
    if hospital.restricted.any() and (outcome.treated < cases).any():
        return simulate(hospital, covering(hospital, outcome.order, cases))
    return outcome


def covering(period: Hospital, order: Ints, cases: Ints | None = None) -> Ints:
    """The order, with more of the cheapest option to be had for each item that runs out before so many `cases`.

    By default those are all the period's. It is the same array if nothing runs out, or nothing more can be had.
    """
    p = period.protocols
    wanted = period.expected if cases is None else cases
    for _ in range(MOST_REPAIRS * (4 if period.restricted.any() else 1)):
        outcome = simulate(period, order)
        stopped = np.flatnonzero(outcome.treated < wanted)
        if not len(stopped):
            break
        stop_hour = np.full(len(wanted), -1.0)
        stop_hour[stopped] = period.timetable[1][period.place_of(stopped, outcome.treated[stopped])]
        ran_out = np.logical_and.reduceat(outcome.short_at[p.supply] != NEVER, p.first_option[:-1])
        for_sale = (order < period.most)[p.supply] & (period.lead[p.supply] <= stop_hour[period.disease_of])
        options = np.flatnonzero(for_sale & ran_out[period.item_of])
        if not len(options):
            break
        options = options[np.argsort((period.price[p.supply] * p.amount)[options], kind="stable")]
        cheapest = options[np.unique(period.item_of[options], return_index=True)[1]]
        missing = np.zeros(len(p.supply), dtype=np.int64)
        missing[cheapest] = (wanted - outcome.treated)[period.disease_of[cheapest]]
        order = np.minimum(order + -(-period.demand(missing) // period.pack) * period.pack, period.most)
    return order
