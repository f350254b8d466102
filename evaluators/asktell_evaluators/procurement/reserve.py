"""A safety margin: cheap alternatives behind a plan's supplies, enough for every disease at `high`.

Doctors take the best supply that there is, so the reserve is touched only once the better ones have run out.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from asktell.arrays import Ints
from asktell_evaluators.procurement.hospital import Hospital
from asktell_evaluators.procurement.planner import cheapest_shelf
from asktell_evaluators.procurement.polish import polished
from asktell_evaluators.procurement.simulation import NEVER, Outcome, buy_on_demand, simulate

MOST_REPAIRS = 8
MOST_PERIODS, LEAST_PERIODS, CASES_IN_PERIODS = 100, 3, 200_000


class Reserve:
    def __init__(self, hospital: Hospital) -> None:
        self.usual = hospital.with_cases(hospital.expected)
        self.busiest = hospital.with_cases(hospital.high)
        self._low = hospital.low
        self._fallback = cheapest_shelf(self.busiest, hospital.high)

    @cached_property
    def _periods(self) -> list[Hospital]:
        """Fewer patients can drain a shared supply in another order, so `high` alone does not prove a plan safe."""
        high = self.busiest.expected
        rng = np.random.default_rng(0)
        count = min(max(CASES_IN_PERIODS // max(int(high.sum()), 1), LEAST_PERIODS), MOST_PERIODS)
        # The busier periods are the likelier to run short.
        draws = np.maximum(*rng.integers(self._low, high + 1, size=(2, count, len(high))))
        return [self.busiest, *map(self.usual.with_cases, draws)]

    @cached_property
    def cheapest(self) -> Outcome:
        """The cheapest safe plan found. It may not fit the limits."""
        found = self.repaired(self._fallback.outcome.order)
        return found if found.feasible else polished(self.usual, [found], self.rechecked)[0]

    def added_to(self, plan: Outcome) -> Outcome:
        needed = buy_on_demand(self.busiest, self._fallback.shelf, plan.order).order
        outcome = simulate(self.usual, np.maximum(plan.order, needed))
        # The reserve may outrank a supply of the plan, which then nobody takes.
        used = self.usual.order_for(self.usual.demand(outcome.cases))
        return simulate(self.usual, np.maximum(used, needed))

    def rechecked(self, plan: Outcome) -> Outcome:
        """The plan, with those that it turns away in the first other period that it fails counted as `untreated`."""
        shortfalls = (simulate(period, plan.order).turned_away for period in self._periods)
        return replace(plan, untreated=plan.untreated + next(filter(None, shortfalls), 0))

    def repaired(self, order: Ints) -> Outcome:
        """With whatever more it takes to treat everyone in each period."""
        for _ in range(MOST_REPAIRS):
            before = order
            for period in (self.usual, *self._periods):
                order = covering(period, order)
            if order is before:
                break
        return simulate(self.usual, order)


def with_the_rest_spent(hospital: Hospital, busiest: Hospital, plan: Outcome) -> Outcome:
    """What money is left goes to the diseases that stop, one after another: the expected cases first, then `high`."""
    for period in (hospital, busiest):
        for disease in np.flatnonzero(simulate(period, plan.order).treated < period.expected).tolist():
            more = simulate(hospital, covering(period, plan.order, disease))
            is_no_worse = more.epidemic >= plan.epidemic - 1e-9 and more.treatment >= plan.treatment - 1e-9
            if more.feasible and is_no_worse and more.turned_away <= plan.turned_away:
                plan = more
    return plan


def covering(period: Hospital, order: Ints, disease: int | None = None) -> Ints:
    """The order, with more of the cheapest option for each item that runs out. It is the same array if none does."""
    p = period.protocols
    for _ in range(MOST_REPAIRS):
        outcome = simulate(period, order)
        stopped = (outcome.treated < period.expected)[period.disease_of]
        if disease is not None:
            stopped &= period.disease_of == disease
        if not stopped.any():
            break
        ran_out = np.logical_and.reduceat(outcome.short_at[p.supply] != NEVER, p.first_option[:-1])
        by_cost = np.lexsort([period.price[p.supply] * p.amount, period.item_of])
        cheapest = by_cost[p.first_option[:-1]][ran_out]
        cheapest = cheapest[stopped[cheapest]]
        missing = np.zeros(len(p.supply), dtype=np.int64)
        missing[cheapest] = (period.expected - outcome.treated)[period.disease_of[cheapest]]
        order = order + -(-period.demand(missing) // period.pack) * period.pack
    return order
