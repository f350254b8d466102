"""The arrival and treatment of every case (Zheng et al., Algorithm 1), compiled.

Unlike the printed algorithm, a case is treated wholly or not at all, so stock never goes negative.
"""

from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.compiled import compiled, compiled_in_place
from asktell_evaluators.procurement.hospital import MICRO, Hospital, Protocols

NEVER = -1
ONE = np.uint64(1)  # unsigned indices spare numba a test for negative ones


@dataclass
class Outcome:
    order: Ints  # amounts bought, by supply
    treated: Ints  # by disease
    effects: Floats  # by disease
    cases: Ints  # by option
    short_at: Ints  # by supply: the first case that wanted it and found too little, or NEVER
    epidemic: float
    treatment: float
    cost: float
    volume: float
    untreated: int  # cases short of the minimums, suspected ones included
    turned_away: int  # all cases not treated
    load: float  # the greater share used, of the budget or the storage

    @property
    def feasible(self) -> bool:
        return self.load <= 1 and not self.untreated


def simulate(hospital: Hospital, order: Ints) -> Outcome:
    """What happens when `order` is bought before the first case arrives."""
    return _outcome(hospital, order, *_run(hospital, order, np.zeros_like(order)))


def buy_on_demand(hospital: Hospital, shelf: Ints, extra: Ints | None = None) -> Outcome:
    """Buy each supply as it is needed by the first `shelf[supply]` cases, beyond the stock and any `extra` amounts.

    What was used makes an order that `simulate` replays exactly: a supply is passed over only when it will never be
    bought again. So no disease can take what was bought for another.
    """
    treated, effects, cases, short_at = _run(hospital, np.zeros_like(shelf) if extra is None else extra, shelf)
    return _outcome(hospital, hospital.order_for(hospital.demand(cases)), treated, effects, cases, short_at)


def _run(hospital: Hospital, order: Ints, shelf: Ints) -> tuple[Ints, Floats, Ints, Ints]:
    return _treat_all(hospital.protocols, hospital.timetable[0], hospital.stock + order, shelf, hospital.pack)


def _outcome(hospital: Hospital, order: Ints, treated: Ints, effects: Floats, cases: Ints, short_at: Ints) -> Outcome:
    # Rounded, so that prices such as 0.1 cannot put an exact budget over by a hair.
    cost, volume = (round(float((order * each).sum()) / MICRO, 6) for each in (hospital.price, hospital.volume))
    load = max(cost / max(hospital.budget, 1e-12), volume / max(hospital.storage, 1e-12))
    untreated = int(np.maximum(hospital.low - treated, 0).sum())
    turned_away = int((hospital.expected - treated).sum())
    scores = float(effects[-1]), float(hospital.weight @ effects)
    return Outcome(order, treated, effects, cases, short_at, *scores, cost, volume, untreated, turned_away, load)


@compiled_in_place
def case_effect(p: Protocols, disease: int, choice: Ints) -> float:
    """Eq. 1: the product over groups of their items' summed worth, where each item takes the option `choice[item]`."""
    effect = 1.0
    for group in range(p.groups[disease]):
        total = 0.0
        for item in range(p.first_item[disease], p.first_item[disease + 1]):
            if p.group[item] == group:
                total += p.worth[choice[item]]
        effect *= total
    return effect


@compiled
def _treat_all(p: Protocols, arrivals: Ints, start: Ints, shelf: Ints, pack: Ints) -> tuple[Ints, Floats, Ints, Ints]:
    """An option that is passed over never comes back, so each item only ever moves on down its list.

    While a supply is on the shelf, what is left of it may go below 0. The packs that cover that are counted later.
    """
    diseases = len(p.groups)
    first_item = p.first_item
    left = start.copy()
    short_at = np.full(len(start), NEVER)
    choice = p.first_option[:-1].copy()
    closed = np.zeros(diseases, np.bool_)
    taking = np.empty((len(choice), 3), np.int64)  # each item's supply, amount and shelf, side by side for speed
    for need, option in enumerate(choice):
        taking[need, 0], taking[need, 1], taking[need, 2] = p.supply[option], p.amount[option], shelf[p.supply[option]]
    treated, effects, effect = np.zeros(diseases, np.int64), np.zeros(diseases), np.zeros(diseases)
    cases, before = np.zeros(len(p.supply), np.int64), np.zeros(len(choice), np.int64)
    for now in range(len(arrivals)):
        disease = np.uint64(arrivals[now])
        if closed[disease]:
            continue
        changed = treated[disease] == 0
        item = np.uint64(first_item[disease])
        last = np.uint64(first_item[disease + ONE])
        while item < last:
            k = np.uint64(taking[item, 0])
            if (now < taking[item, 2]) | (left[k] >= taking[item, 1]):
                left[k] -= taking[item, 1]
                item += ONE
            elif left[k] < 0:
                left[k] %= pack[k]
            else:
                short_at[k] = now if short_at[k] == NEVER else short_at[k]
                cases[choice[item]] = treated[disease] - before[item]
                before[item] = treated[disease]
                option = choice[item] = choice[item] + 1
                changed = True
                closed[disease] = option == p.first_option[item + ONE]
                if closed[disease]:
                    for taken in range(first_item[disease], np.int64(item)):
                        left[taking[taken, 0]] += taking[taken, 1]
                    break
                taking[item, 0] = p.supply[option]
                taking[item, 1] = p.amount[option]
                taking[item, 2] = shelf[p.supply[option]]
        if not closed[disease]:
            if changed:
                effect[disease] = case_effect(p, arrivals[now], choice)
            treated[disease] += 1
            effects[disease] += effect[disease]
    for owner in range(diseases):
        for need in range(first_item[owner], first_item[owner + 1]):
            if choice[need] < p.first_option[need + 1]:
                cases[choice[need]] = treated[owner] - before[need]
    return treated, effects, cases, short_at
