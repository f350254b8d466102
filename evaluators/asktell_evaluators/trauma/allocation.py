"""Where each patient goes under a design (Wang, Jin and Jansen, 2016), compiled.

Each incident lists the hospitals nearest first, so one short walk finds the quickest capable one for every need.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Array, Floats, Ints
from asktell.compiled import compiled
from asktell.parts.population import min_max_scaled
from asktell_evaluators.trauma.geography import kilometres
from asktell_evaluators.trauma.region import Region

_BLOCK = 5000  # incidents sorted at a time, which bounds the scratch memory


class Allocation(NamedTuple):
    """Totals for a year."""

    minutes: float
    exceptions: float
    cases: Floats  # by hospital
    flights: Floats  # by depot


class Routes:
    def __init__(self, region: Region) -> None:
        self._region, travel = region, region.travel
        # With neighbours next to each other, walks repeat and memory is read in order: several times quicker.
        cells = np.floor(min_max_scaled(region.incident_positions) * 100)
        incidents = np.lexsort([region.incident_positions[:, 0], *cells.T, (region.patients > 0).argmax(axis=1)])
        places, self._patients = region.incident_positions[incidents], region.patients[incidents]
        shape = len(region.hospitals), len(places)
        self._air_order, self._km = np.empty(shape, dtype=np.uint16), np.empty(shape)
        self._depot, self._depot_km = np.full(len(places), -1), np.zeros(len(places))
        self._road_order: Array = self._air_order
        self._road: Floats = self._km
        self._road_factor = 60 * travel.detour / travel.road_kmh
        if region.road_minutes is not None:
            self._road_order, self._road, self._road_factor = np.empty_like(self._air_order), np.empty(shape), 1.0
        for start in range(0, len(places), _BLOCK):
            block = slice(start, start + _BLOCK)
            distances = kilometres(places[block], region.hospital_positions)
            self._air_order[:, block], self._km[:, block] = _nearest_first(distances)
            if region.road_minutes is not None:
                self._road_order[:, block], self._road[:, block] = _nearest_first(region.road_minutes[incidents[block]])
            if region.depots:
                to_depots = kilometres(places[block], region.depot_positions)
                self._depot[block], self._depot_km[block] = to_depots.argmin(axis=1), to_depots.min(axis=1)

    def allocate(self, levels: Ints) -> Allocation:
        region = self._region
        cases, flights = np.zeros(len(region.hospitals)), np.zeros(len(region.depots))
        minutes, exceptions = _allocate(
            levels, self._patients, region.time_limit, self._road_order, self._road, self._road_factor,
            self._air_order, self._km, self._depot, self._depot_km, 60 / region.travel.air_kmh,
            region.travel.air_overhead, cases, flights,
        )  # fmt: skip
        return Allocation(minutes, exceptions, cases, flights)


def _nearest_first(costs: Floats) -> tuple[Array, Floats]:
    order = np.argsort(costs, axis=1, kind="stable")
    return order.T, np.take_along_axis(costs, order, axis=1).T


@compiled
def _allocate(
    levels: Ints,
    patients: Floats,
    limit: float,
    road_order: Array,
    road: Floats,
    road_factor: float,
    air_order: Array,
    km: Floats,
    depot: Ints,
    depot_km: Floats,
    air_factor: float,
    air_overhead: float,
    cases: Floats,
    flights: Floats,
) -> tuple[float, float]:
    needs, best_level = patients.shape[1], levels.min()
    minutes = exceptions = 0.0
    for i in range(len(patients)):
        if best_level >= needs:  # nobody receives patients: count the longest drive, so that figures stay finite
            minutes += patients[i].sum() * road[-1, i] * road_factor
            exceptions += patients[i, 0]
            continue
        by_road = by_air = 0  # places in the two orders; a greater need only ever moves them on
        for need in range(needs - 1, -1, -1):
            weight = patients[i, need]
            if weight == 0:
                continue
            capable = max(need, best_level)  # with no capable hospital, the best that there is stands in
            while levels[road_order[by_road, i]] > capable:
                by_road += 1
            hospital, time, flown = road_order[by_road, i], road[by_road, i] * road_factor, False
            if time > limit and depot[i] >= 0:
                while levels[air_order[by_air, i]] > capable:
                    by_air += 1
                flight = air_overhead + (depot_km[i] + km[by_air, i]) * air_factor
                if flight < time:
                    hospital, time, flown = air_order[by_air, i], flight, True
            diverted = False
            if need == 0 and time > limit:
                for place in range(by_road):  # none of these is of the top level
                    if levels[road_order[place, i]] < needs:
                        diverted = road[place, i] * road_factor < time
                        if diverted:
                            hospital, time, flown = road_order[place, i], road[place, i] * road_factor, False
                        break
            if diverted or (need == 0 and best_level > 0):
                exceptions += weight
            minutes += weight * time
            cases[hospital] += weight
            if flown:
                flights[depot[i]] += weight
    return minutes, exceptions
