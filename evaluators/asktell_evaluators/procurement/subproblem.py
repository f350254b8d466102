"""One disease's subproblem (Zheng et al., IV-C): how many cases take each option, within a budget.

Options are used best first, so the counts decide each case's treatment. Two solvers: tabu search, and an exact one to
validate it.

Departures from the paper's search, whose swaps between neighbouring options seldom reach the optimum: it starts from
marginal analysis; a neighbour is one to three moves between any options; and it may overspend, at a price, since the
best solutions lie right on the budget. It ends before its 50D iterations if 10D bring nothing better.
"""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import moocore
import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled, compiled_in_place

TENURE = 12
NEIGHBOURS, ITERATIONS, PATIENCE = 2, 50, 10  # for each dimension; the last is iterations without a better solution
CONTEST = 3  # each move is the most promising of so many
PRESSURE = 0.3  # the price of straying from the budget, as a share of the marginal rate


class Subproblem(NamedTuple):
    cases: int
    groups: int
    first_option: Ints  # by item, and one more
    group: Ints  # by item
    worth: Floats  # by option, as are the rest
    price: Floats  # for one case
    in_stock: Ints  # cases' worth, which is free
    cheapest: Ints


def cost_of(s: Subproblem, counts: Ints) -> float:
    return float(s.price @ np.maximum(counts - s.in_stock, 0))


@compiled
def _group_sums(s: Subproblem, counts: Ints) -> Floats:
    """For each case in order, each group's summed worth."""
    sums = np.zeros((s.cases, s.groups))
    for item in range(len(s.group)):
        case = 0
        for option in range(s.first_option[item], s.first_option[item + 1]):
            for _ in range(counts[option]):
                sums[case, s.group[item]] += s.worth[option]
                case += 1
    return sums


def effect_of(s: Subproblem, counts: Ints) -> float:
    return float(_group_sums(s, counts).prod(axis=1).sum())


@compiled_in_place
def _shift(first: int, group: int, source: int, target: int, counts: Ints, worth: Floats, sums: Floats) -> float:
    """The gain in effect from moving one case, with `sums` updated. One case changes at each boundary crossed."""
    gain, boundary = 0.0, 0
    for option in range(first, max(source, target)):
        boundary += counts[option]
        if option >= min(source, target):
            case = boundary if target < source else boundary - 1
            change = (worth[option] - worth[option + 1]) * (1 if target < source else -1)
            sums[case, group] += change
            for other in range(sums.shape[1]):
                change *= 1.0 if other == group else sums[case, other]
            gain += change
    return gain


@compiled
def tabu_search(s: Subproblem, budget: float, rng: Rng) -> Ints:
    size = len(s.worth)
    first = s.first_option
    group = s.group
    worth = s.worth
    price = s.price
    in_stock = s.in_stock
    counts = s.cheapest.copy()
    item_of = np.empty(size, np.int64)
    for item in range(len(group)):
        item_of[first[item] : first[item + 1]] = item
    sums = _group_sums(s, counts)
    additive = s.groups == 1
    room = budget * (1 + 1e-12) - (price * np.maximum(counts - in_stock, 0)).sum()

    def move(source: int, target: int) -> tuple[float, float]:
        """Move one case, and return the changes in effect and in cost."""
        if additive:
            gain = worth[target] - worth[source]
        else:
            gain = _shift(first[item_of[source]], group[item_of[source]], source, target, counts, worth, sums)
        counts[source] -= 1
        counts[target] += 1
        return gain, price[target] * (counts[target] > in_stock[target]) - price[source] * (
            counts[source] >= in_stock[source]
        )

    # Marginal analysis: the best upgrade for the money, until that no longer fits. Its rate prices overspending.
    rate = 0.0
    while True:
        rate, best_source, best_target, best_cost = 0.0, -1, -1, 0.0
        for source in range(size):
            for target in range(first[item_of[source]], source if counts[source] else 0):
                gain, cost = move(source, target)
                move(target, source)
                if gain > rate * max(cost, 1e-100):
                    rate = gain / max(cost, 1e-100)
                    best_source = source
                    best_target = target
                    best_cost = cost
        if best_source < 0:
            return counts
        if best_cost > room:
            break
        repeats = 1
        if additive:  # the same move stays the best until a count or some stock runs out
            repeats = counts[best_source] - in_stock[best_source] * (counts[best_source] > in_stock[best_source])
            repeats = min(repeats, int(min(room / max(best_cost, 1e-100), 1e15)))
            if counts[best_target] < in_stock[best_target]:
                repeats = min(repeats, in_stock[best_target] - counts[best_target])
        for _ in range(max(repeats, 1)):
            room -= move(best_source, best_target)[1]

    best = counts.copy()
    effect = 0.0
    best_effect = 0.0
    last_record = 0
    tabu_until = np.zeros(size, np.int64)
    random = np.uint64(rng.random() * 2**53)
    sources, targets, merits = np.empty(size * size, np.int64), np.empty(size * size, np.int64), np.empty(size * size)
    tried, chosen = np.empty(3, np.int64), np.empty(3, np.int64)
    for iteration in range(1, ITERATIONS * size + 1):
        if iteration > last_record + PATIENCE * size:
            break
        moves = 0
        for source in range(size):
            if counts[source]:
                for target in range(first[item_of[source]], first[item_of[source] + 1]):
                    if target != source:
                        gain, cost = move(source, target)
                        move(target, source)
                        sources[moves] = source
                        targets[moves] = target
                        merits[moves] = gain - rate * cost
                        moves += 1
        chosen_score, chosen_length = -np.inf, 0
        for _ in range(NEIGHBOURS * size):
            random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            length, gain, cost, tabu = 0, 0.0, 0.0, False
            for _ in range(1 + int((random >> np.uint64(40)) * np.uint64(3) >> np.uint64(24))):
                pick = -1
                for _ in range(CONTEST):  # the move that loses least against the marginal rate, of a few
                    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    other = int(np.int64((random >> np.uint64(32)) * np.uint64(moves) >> np.uint64(32)))
                    pick = other if pick < 0 or merits[other] > merits[pick] else pick
                if counts[sources[pick]]:
                    step = move(sources[pick], targets[pick])
                    tried[length] = pick
                    gain = gain + step[0]
                    cost = cost + step[1]
                    tabu |= tabu_until[targets[pick]] > iteration
                    length += 1
            record = cost <= room and effect + gain > best_effect + 1e-12
            if record:
                best_effect = effect + gain
                last_record = iteration
                for option in range(size):
                    best[option] = counts[option]
            score = gain - rate * (cost + PRESSURE * abs(cost - room))
            if score > chosen_score and (record or not tabu) and (gain != 0 or cost != 0):
                chosen_score, chosen_length = score, length
                chosen[0], chosen[1], chosen[2] = tried[0], tried[1], tried[2]
            for undone in range(length - 1, -1, -1):
                move(targets[tried[undone]], sources[tried[undone]])
        for pick in chosen[:chosen_length]:
            gain, cost = move(sources[pick], targets[pick])
            effect, room, tabu_until[sources[pick]] = effect + gain, room - cost, iteration + TENURE
    return best


def exact_optimum(s: Subproblem, budget: float) -> float:
    """The greatest effect within the budget, for a few cases only. It shares no step with the search.

    With one group, it adds item after item and keeps the non-dominated (cost, effect). With more, it does the same
    case after case over every whole treatment, which is right only when nothing is in stock.
    """
    spans = [range(s.first_option[item], s.first_option[item + 1]) for item in range(len(s.group))]
    if s.groups == 1:
        stages = []
        for span in spans:
            counts = np.array(
                [np.bincount(c, minlength=len(s.worth)) for c in combinations_with_replacement(span, s.cases)]
            )
            stages.append(np.column_stack([np.maximum(counts - s.in_stock, 0) @ s.price, -counts @ s.worth]))
    elif s.in_stock.any():
        raise ValueError("several groups can be solved exactly only with nothing in stock")
    else:
        treatments = np.array(list(product(*spans)))
        effects = np.prod([s.worth[treatments[:, s.group == group]].sum(axis=1) for group in range(s.groups)], axis=0)
        stages = [np.column_stack([s.price[treatments].sum(axis=1), -effects])] * s.cases
    states = np.zeros((1, 2))
    for stage in stages:
        states = (states[:, None] + moocore.filter_dominated(stage)).reshape(-1, 2)
        states = moocore.filter_dominated(states[states[:, 0] <= budget * (1 + 1e-12)].round(11))
    return float(-states[:, 1].min())
