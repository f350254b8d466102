"""Marginal analysis of one disease: the treatments for which gain · effect − cost is greatest."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.compiled import compiled_in_place
from asktell_evaluators.procurement.hospital import NO_GROUP, Protocols


class Workspace(NamedTuple):
    cost: Floats  # by option; infinite for one that cannot be had
    choice: Ints  # by item: the best option
    trying: Ints  # by item
    sums: Floats  # by group, as are the rest
    slopes: Floats
    upgraded_item: Ints
    upgraded_to: Ints


def workspace(p: Protocols) -> Workspace:
    items = np.zeros((2, len(p.group)), np.int64)
    groups = max(int(p.groups.max()), 1)
    return Workspace(
        np.zeros(len(p.supply)),
        items[0],
        items[1],
        np.zeros(groups),
        np.zeros(groups),
        *np.zeros((2, groups), np.int64),
    )


@compiled_in_place
def best_treatment(p: Protocols, disease: int, gain: float, w: Workspace) -> float:
    """Set `w.choice` for the disease's items to the best options for one case at `w.cost`, and return its value."""
    groups = p.groups[disease]
    worth = p.worth
    cost = w.cost
    value = 0.0
    additive = gain if groups == 1 else 0.0  # otherwise this finds the cheapest, from which upgrades start
    for item in range(np.uint64(p.first_item[disease]), np.uint64(p.first_item[disease + 1])):
        best = np.uint64(p.first_option[item])
        most = -np.inf
        for option in range(np.uint64(best), np.uint64(p.first_option[item + np.uint64(1)])):
            own = additive * worth[option] - cost[option]
            best = np.uint64(option) if own > most else best
            most = max(own, most)
        w.choice[item] = best
        value = value + most
    if groups <= 1 or value == -np.inf:
        return float(value + gain * (groups == 0))
    return _best_product(p, disease, gain, w, -value)


@compiled_in_place
def _best_product(p: Protocols, disease: int, gain: float, w: Workspace, spent: float) -> float:
    """The value is convex in the logarithm of the effect, so its maximum lies on the chain of upgrades that buy the
    most of that logarithm for the money. Walk the chain, and keep its best point. This is exact.
    """
    first, last, groups = p.first_item[disease], p.first_item[disease + 1], p.groups[disease]
    for group in range(groups):
        w.sums[group] = 0.0
    for item in range(first, last):
        w.trying[item] = w.choice[item]
        if p.group[item] != NO_GROUP:
            w.sums[p.group[item]] += p.worth[w.choice[item]]
    best, changed = -np.inf, -1
    while True:
        effect, next_group = 1.0, 0
        for group in range(groups):
            if changed in (-1, group):
                _find_upgrade(p, first, last, group, w)
            effect *= w.sums[group]
            next_group = group if w.slopes[group] > w.slopes[next_group] else next_group
        if gain * effect - spent > best:
            best = gain * effect - spent
            for item in range(first, last):
                w.choice[item] = w.trying[item]
        changed = next_group
        if w.slopes[changed] == 0:
            return float(best)
        item, option = w.upgraded_item[changed], w.upgraded_to[changed]
        w.sums[changed] += p.worth[option] - p.worth[w.trying[item]]
        spent += w.cost[option] - w.cost[w.trying[item]]
        w.trying[item] = option


@compiled_in_place
def _find_upgrade(p: Protocols, first: int, last: int, group: int, w: Workspace) -> None:
    best_more, best_dearer = 0.0, 1.0
    for item in range(first, last):
        now = w.trying[item]
        for option in range(p.first_option[item], now if p.group[item] == group else 0):
            more = p.worth[option] - p.worth[now]
            dearer = max(w.cost[option] - w.cost[now], 1e-200)
            if more * best_dearer > best_more * dearer and dearer < np.inf:
                best_more, best_dearer, w.upgraded_item[group], w.upgraded_to[group] = more, dearer, item, option
    w.slopes[group] = np.log1p(best_more / w.sums[group]) / best_dearer if best_more else 0.0


@compiled_in_place
def best_course(
    p: Protocols, disease: int, gain: float, low: int, expected: int, price: Floats, in_stock: Ints, shared: Bools,
    shelved: Bools, w: Workspace, cases: Ints,
) -> float:  # fmt: skip
    """Set `cases`, by option, for all the cases of a disease, and return their value.

    `price` and `in_stock` (cases' worth) are by option, `shared` and `shelved` by supply. A shared supply is there
    for every case or for none, and when it is there no case takes anything worse.
    """
    first, last = p.first_item[disease], p.first_item[disease + 1]
    cost, choice = w.cost, w.choice
    can_stop = False  # treatment stops only when some item runs out
    for item in range(first, last):
        covered = False
        for option in range(p.first_option[item], p.first_option[item + 1]):
            k = p.supply[option]
            cases[option] = 0
            absent = covered or (shared[k] and not shelved[k])
            cost[option] = np.inf if absent else 0.0 if in_stock[option] else price[option]
            covered |= shared[k] and shelved[k]
        can_stop |= not covered
    done, total = 0, 0.0
    while done < expected:
        value = best_treatment(p, disease, gain, w)
        block = (low if value < 0 and can_stop else expected) - done
        if block <= 0:
            break
        for item in range(first, last):
            if cases[choice[item]] < in_stock[choice[item]]:
                block = min(block, in_stock[choice[item]] - cases[choice[item]])
        done, total = done + block, total + block * value
        for item in range(first, last):
            cases[choice[item]] += block
            if cases[choice[item]] >= in_stock[choice[item]]:
                cost[choice[item]] = price[choice[item]]
    return total
