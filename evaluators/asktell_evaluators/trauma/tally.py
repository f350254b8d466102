"""A design's totals, kept up to date as one hospital at a time changes. Only its patients are allocated again.

There must always be a hospital of the top level.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Bools, Floats, Ints
from asktell.compiled import compiled_in_place, inlined
from asktell_evaluators.trauma.allocation import Routes, Ways, journey

LATE, MINUTES, EXCEPTIONS = range(3)
_FLOWN, _LATE, _DIVERTED = 1, 2, 4


class Ranks(NamedTuple):
    """By hospital and incident: the hospital's place in the incident's order."""

    road: Array
    air: Array


class Tally(NamedTuple):
    levels: Ints
    totals: Floats  # by LATE, MINUTES and EXCEPTIONS
    cases: Floats
    flights: Floats
    weights: Floats  # by need and incident, as are the rest
    hospital: Array
    minutes: Floats
    marks: Array
    by_road: Array  # one more than the places walked, or 0 where there is no patient
    by_air: Array
    affected: Bools  # scratch, by incident


def ranks_of(ways: Ways) -> Ranks:
    def inverse(order: Array) -> Array:
        ranks = np.empty_like(order)
        np.put_along_axis(ranks, order, np.arange(len(order), dtype=order.dtype)[:, None], axis=0)
        return ranks

    road = inverse(ways.road_order)
    return Ranks(road, road if ways.air_order is ways.road_order else inverse(ways.air_order))


def tally_of(routes: Routes, levels: Ints, depots: int) -> Tally:
    weights = np.ascontiguousarray(routes.patients.T)
    hospital, marks, by_road, by_air = np.zeros((4, *weights.shape), dtype=np.uint16)
    sums = np.zeros(3), np.zeros(len(levels)), np.zeros(depots)
    scratch = np.zeros(weights.shape[1], dtype=bool)
    tally = Tally(levels.copy(), *sums, weights, hospital, np.zeros(weights.shape), marks, by_road, by_air, scratch)
    _fill(tally, routes.ways)
    return tally


@inlined
def _count(t: Tally, w: Ways, need: int, i: int, sign: float) -> None:
    weight = sign * t.weights[need, i]
    marks = t.marks[need, i]
    t.totals[LATE] += weight * (marks & _LATE > 0)
    t.totals[MINUTES] += weight * t.minutes[need, i]
    t.totals[EXCEPTIONS] += weight * (marks & _DIVERTED > 0)
    t.cases[t.hospital[need, i]] += weight
    if marks & _FLOWN:
        t.flights[w.depot[i]] += weight


@inlined
def _send(t: Tally, w: Ways, need: int, i: int, by_road: int) -> None:
    found = journey(w, t.levels, i, need, len(t.weights) if need == 0 else 0, by_road, 0)
    hospital, minutes, flown, late, diverted, by_road, by_air = found
    t.hospital[need, i], t.minutes[need, i] = hospital, minutes
    t.marks[need, i] = _FLOWN * flown + _LATE * late + _DIVERTED * diverted
    t.by_road[need, i], t.by_air[need, i] = by_road + 1, by_air + 1
    _count(t, w, need, i, 1.0)


@compiled_in_place
def _fill(t: Tally, w: Ways) -> None:
    for need in range(len(t.weights)):
        for i in range(t.weights.shape[1]):
            if t.weights[need, i]:
                _send(t, w, need, i, 0)


@compiled_in_place
def set_level(t: Tally, w: Ways, ranks: Ranks, hospital: int, level: int) -> None:
    before = t.levels[hospital]
    needs = len(t.weights)
    t.levels[hospital] = level
    opens_or_closes = (before < needs) != (level < needs)
    for need in range(needs):
        only_diversions = (before <= need) == (level <= need)
        if only_diversions and not (need == 0 and opens_or_closes):
            continue
        for i in range(len(t.affected)):
            by_road = ranks.road[hospital, i] < t.by_road[need, i]
            t.affected[i] = by_road | (ranks.air[hospital, i] < t.by_air[need, i])
        for i in range(len(t.affected)):
            if t.affected[i] and not (only_diversions and t.marks[need, i] & _LATE == 0):
                _count(t, w, need, i, -1.0)
                unchanged = min(np.int64(ranks.road[hospital, i]), np.int64(t.by_road[need, i]) - 1)
                _send(t, w, need, i, int(unchanged))
