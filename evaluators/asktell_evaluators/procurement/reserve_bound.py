"""An upper bound on the treatment effect of any order that keeps the same reserve as a given one.

The order must serve two periods, the expected and the peak. So in the Lagrangian relaxation of `bound`, each supply's
price is split between the two. Any split gives a true bound; a projected subgradient search looks for a low one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asktell_evaluators.procurement.bound import relaxed
from asktell_evaluators.procurement.hospital import MICRO, UNLIMITED, Hospital
from asktell_evaluators.procurement.marginal import workspace
from asktell_evaluators.procurement.simulation import Outcome, needed_for, simulate

STEPS = np.geomspace(0.2, 0.0005, 700)


class Gaps(NamedTuple):
    """The shares of two bounds by which a plan's treatment effect falls short."""

    same_reserve: float  # over orders that set aside the very supplies that the plan's expected cases leave unused
    same_peak: float  # over orders that cover the same peak with any supplies


def gaps_of(hospital: Hospital, plan: Outcome, peak: Hospital) -> Gaps:
    spare = (plan.order - needed_for(hospital, plan)) / MICRO
    cost, volume = float(spare @ hospital.price), float(spare @ hospital.volume)
    rest = replace(hospital, budget=hospital.budget - cost, storage=hospital.storage - volume)
    bounds = bound_with_reserve(rest, plan, rest), bound_with_reserve(hospital, plan, peak)
    return Gaps(*(max(bound - plan.treatment, 0) / max(bound, 1e-12) for bound in bounds))


def bound_with_reserve(hospital: Hospital, plan: Outcome, peak: Hospital) -> float:
    """Over orders with the plan's epidemic effect, that treat as many of each disease, as expected and at the peak."""
    wanted, supply = np.unique(hospital.protocols.supply, return_inverse=True)
    p = hospital.protocols._replace(supply=supply)
    units = p.amount / MICRO
    at_peak = simulate(peak, plan.order).treated
    stock = np.array([hospital.usable_stock[wanted], peak.usable_stock[wanted]]) / MICRO  # by period, as are prices
    scale = np.maximum(hospital.demand(peak.expected[hospital.disease_of])[wanted] / MICRO, stock[1]) + 1e-9
    most = np.where(peak.most[wanted] < UNLIMITED, peak.most[wanted] / MICRO, np.inf)
    rationed = np.isfinite(most)
    burdens = np.array(
        [hospital.price[wanted] / max(hospital.budget, 1e-12), hospital.volume[wanted] / max(hospital.storage, 1e-12)]
    )
    burdens = burdens[: 1 if math.isinf(hospital.storage) else 2]

    w, no_gains = workspace(p), np.zeros(len(hospital.diseases))
    bound, _, _ = relaxed(p, hospital.weight, plan.treated, hospital.expected, np.zeros(len(wanted)), units, w)
    limit_prices = np.full(len(burdens), 0.3 * bound)
    epidemic_price = 1e-3 * bound / max(plan.epidemic, 1e-12) if hospital.has_epidemic and bound else 1e-12
    shares = np.full(stock.shape, 0.5)  # of the price of buying anew
    for step in STEPS:
        anew = limit_prices @ burdens
        prices = shares * anew
        gains = np.append(hospital.weight[:-1], epidemic_price)
        value, used, epidemic_value = relaxed(p, gains, plan.treated, hospital.expected, prices[0], units, w)
        peak_value, peak_used, _ = relaxed(p, no_gains, at_peak, at_peak, prices[1], units, w)
        premium = np.maximum(prices.sum(axis=0) - anew, 0)[rationed] @ most[rationed]
        gross = value + peak_value + (prices * stock).sum() + premium + limit_prices.sum()
        bound = min(bound, gross + 1e-9 * abs(gross) - epidemic_price * plan.epidemic)  # safe from rounding

        excess = np.array([used, peak_used]) - stock
        bought = (shares * excess).sum(axis=0) - np.maximum(shares.sum(axis=0) - 1, 0) * np.where(rationed, most, 0)
        limit_prices *= np.exp(np.clip(10 * step * (burdens @ bought - 1), -2 * step, 2 * step))
        shares += step * excess / scale
        # Together the shares pass 1 only for a supply of which more is wanted than can be bought.
        over = np.maximum((shares.sum(axis=0) - 1) / 2, shares.max(axis=0) - 1)
        shares = np.maximum(shares - np.clip(over, 0, step * most / scale), 0)
        shortfall = plan.epidemic * (1 - 1e-7) - epidemic_value / epidemic_price
        epidemic_price *= math.exp(math.copysign(min(10 * step, 0.5), shortfall)) if hospital.has_epidemic else 1
    return float(bound)
