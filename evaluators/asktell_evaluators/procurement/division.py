"""The paper's transformation and division of a hospital (Zheng et al., IV-A, IV-B and IV-D).

Divided plans are not what the hospital gets: an early case takes the better supply that was bought for another
disease, which then runs out. So `assemble` repairs each plan. It puts the divided purchases on the shelf, buys the
cheapest supplies on demand behind them, drops what nobody used, and scales back if that is over a limit.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.arrays import Array, Floats, Ints, Rng
from asktell.compiled import compiled
from asktell.problem.division import Division
from asktell_evaluators.procurement.hospital import MICRO, NO_GROUP, Hospital, Protocols
from asktell_evaluators.procurement.planner import Candidate, cheapest_shelf, largest_that_fits
from asktell_evaluators.procurement.repair import stocked
from asktell_evaluators.procurement.simulation import Outcome
from asktell_evaluators.procurement.subproblem import Subproblem, cost_of, tabu_search

STEPS = 10
_SCALE = 1000  # purchases are scaled back in thousandths


def cases_to_plan(hospital: Hospital) -> tuple[Ints, Candidate]:
    """The expected cases, as in the paper, or the `low` numbers if those are out of reach; and their cheapest plan."""
    cheapest = cheapest_shelf(hospital, hospital.expected)
    return (
        (hospital.expected, cheapest)
        if cheapest.outcome.feasible
        else (hospital.low, cheapest_shelf(hospital, hospital.low))
    )


def purchase_ranges(hospital: Hospital, cases: Ints) -> tuple[Ints, Ints]:
    """Eqs. 4 to 6: the least and the most of each supply that is worth buying."""
    everyone = cases[hospital.disease_of]
    p = hospital.protocols
    least = hospital.order_for(hospital.demand(everyone * (p.group[hospital.item_of] == NO_GROUP)))
    expiring = np.isin(np.arange(len(least)), hospital.expiries.supply) * hospital.stock
    return least, hospital.order_for(hospital.demand(hospital.expected[hospital.disease_of]) + expiring)


@compiled
def divide_stock(p: Protocols, arrivals: Ints, cases: Ints, stock: Ints, price: Floats) -> tuple[Ints, Ints]:
    """IV-B: each case takes the best option in stock, or else the cheapest is bought. Cases by option of each kind."""
    left, waiting = stock.copy(), cases.copy()
    from_stock, bought = np.zeros(len(price), np.int64), np.zeros(len(price), np.int64)
    for disease in arrivals:
        waiting[disease] -= 1
        for item in range(p.first_item[disease], p.first_item[disease + 1] if waiting[disease] >= 0 else 0):
            cheapest = p.first_option[item]
            for option in range(p.first_option[item], p.first_option[item + 1]):
                if left[p.supply[option]] >= p.amount[option]:
                    left[p.supply[option]] -= p.amount[option]
                    from_stock[option] += 1
                    break
                cheapest = option if price[option] < price[cheapest] else cheapest
            else:
                bought[cheapest] += 1
    return from_stock, bought


class HospitalDivision(Division):
    """A part for each disease, and the last for the epidemic."""

    def __init__(self, hospital: Hospital, steps: int = STEPS) -> None:
        self._hospital, p = hospital, hospital.protocols
        self._cases, self._cheapest = cases_to_plan(hospital)
        price = hospital.price[p.supply] * p.amount / MICRO
        in_stock, bought = divide_stock(p, hospital.timetable[0], self._cases, hospital.usable_stock, price)
        self._counts = in_stock + bought
        self._chosen = np.flatnonzero(p.group[hospital.item_of] != NO_GROUP)  # the options that subproblems decide
        self.subproblems: list[Subproblem] = []
        for disease, cases in enumerate(self._cases.tolist()):
            first, last = p.first_item[disease : disease + 2]
            first += np.count_nonzero(p.group[first:last] == NO_GROUP)
            options = slice(p.first_option[first], p.first_option[last])
            starts = p.first_option[first : last + 1]
            by_option = p.worth[options], price[options], in_stock[options], self._counts[options]
            self.subproblems.append(
                Subproblem(cases, int(p.groups[disease]), starts - starts[0], p.group[first:last], *by_option)
            )
        low = np.array([cost_of(s, s.cheapest) for s in self.subproblems])
        high = [cost_of(s, s.cases * np.isin(np.arange(len(s.worth)), s.first_option)) for s in self.subproblems]
        remaining = hospital.budget - purchase_ranges(hospital, self._cases)[0] @ hospital.price / MICRO  # Eq. 7
        super().__init__(low, np.maximum(high, low), float(max(remaining, low.sum())), steps)

    def solve(self, part: int, budget: float, rng: Rng) -> Array:
        return tabu_search(self.subproblems[part], budget, rng)

    def divided_order(self, solutions: Sequence[Array]) -> Ints:
        """The plan as the paper would buy it."""
        counts = self._counts.copy()
        counts[self._chosen] = np.concatenate(solutions)
        return self._hospital.order_for(self._hospital.demand(counts))

    def assemble(self, solutions: Sequence[Array]) -> dict[str, Any]:
        hospital = self._hospital
        packs = self.divided_order(solutions) // self._hospital.pack

        def outcome_at(scale: int) -> Outcome:
            return stocked(hospital, self._cheapest.shelf, self._cases, packs * scale // _SCALE * hospital.pack)

        if (outcome := outcome_at(_SCALE)).load > 1:
            _, outcome = largest_that_fits(self._cheapest.outcome, outcome, _SCALE, outcome_at, 3)
        return {"quantities": outcome.order / MICRO}

    def complexity_ratio(self) -> tuple[float, float]:
        """Eqs. 13 and 14: how much the transformation shrinks the logarithm of the work. Budgets count in hundreds."""
        hospital, subproblems = self._hospital, self.subproblems
        least, most = purchase_ranges(hospital, self._cases)
        x, y = np.maximum((most - least) / hospital.pack, 1), np.maximum((self.high - self.low) / 100, 1)
        z, sizes = np.array([[max(s.cases, 1), max(len(s.worth), 1)] for s in subproblems]).T
        exact = (np.log(x).sum() + math.log(z @ sizes)) / (
            np.log(y).sum() + np.logaddexp.reduce(sizes * np.log(z) + np.log(z * sizes))
        )
        return float(exact), approximate_ratio(len(x), len(y) - 1, x.mean(), y.mean(), z.mean(), sizes.mean(), z.sum())


def approximate_ratio(
    supplies: int, diseases: int, x: float, y: float, z: float, options: float, cases: float
) -> float:
    """Eq. 14, from the mean ranges of quantities `x`, budgets `y` and counts `z`."""
    work = math.log(cases * options)
    return (supplies * math.log(x) + work) / (diseases * math.log(y) + options * math.log(z) + work)
