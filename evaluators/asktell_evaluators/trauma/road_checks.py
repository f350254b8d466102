"""Whether a region's own driving times make sense, and what stands in where there is no route."""

from pathlib import Path

import numpy as np

from asktell.arrays import Floats
from asktell.errors import InputError, counted, listed
from asktell_evaluators.trauma.geography import kilometres
from asktell_evaluators.trauma.region import Region

SLOWEST_KMH, FASTEST_KMH = 2, 300  # in a straight line; beyond them the unit must be another
LEAST_KM, MOST_SAMPLED = 5, 2000  # of the pairs, and of the incidents, by which the times are checked
LEAST_CORRELATION, LEAST_CORRELATED = 0.3, 100  # of times with distances, over so many pairs


def check_against_distances(minutes: Floats, region: Region, place: Path, has_unit: bool) -> None:
    """Engines differ in their units, and few say which they use."""
    some = slice(None, None, len(minutes) // MOST_SAMPLED + 1)
    km, times = kilometres(region.incident_positions[some], region.hospital_positions), minutes[some]
    far = (km > LEAST_KM) & (times > 0)
    if not far.any():
        return
    km, times = km[far], times[far]
    speed = float(np.median(60 * km / times))
    advice = f'put road_minutes = {{ file = "{place.name}", unit = "seconds" }} under [travel]'
    if speed < SLOWEST_KMH and not has_unit:
        raise InputError(
            f"{place}: as minutes, these times mean driving at {speed:.2g} km/h. If they are seconds, {advice}; "
            'if they are right as they stand, say unit = "minutes" there'
        )
    if not SLOWEST_KMH <= speed <= FASTEST_KMH:
        region.warnings.append(f"{place}: these times mean driving at {speed:,.1f} km/h; check their `unit`")
    ranks = np.argsort(np.argsort([km, times]))
    if len(km) >= LEAST_CORRELATED and np.min(np.corrcoef(ranks)) < LEAST_CORRELATION:
        region.warnings.append(f"{place}: the times hardly grow with distance; are they of these incidents, in order?")


def with_stand_ins(minutes: Floats, region: Region, place: Path) -> Floats:
    """A pair with no route must be late by road, and come after every route; but totals must stay finite."""
    absent = np.isnan(minutes)
    if not absent.any():
        return minutes
    if absent.all():
        raise InputError(f"{place}: it has no time at all from an incident to a hospital")
    longest = float(np.max(minutes, initial=0, where=~absent))
    beyond = max(longest, region.time_limit) + 1
    per_km = 60 * region.travel.detour / region.travel.road_kmh
    for hospital, rows in enumerate(absent.T):
        km = kilometres(region.incident_positions[rows], region.hospital_positions[[hospital]])[:, 0]
        minutes[rows, hospital] = beyond + per_km * km
    warning = (
        f"{place}: {absent.sum():,} of {absent.size:,} pairs have no route. None of them is in time by road, "
        f"and each counts as {beyond:,.0f} minutes more than the drive that its distance suggests"
    )
    if cut_off := int(absent.all(axis=1).sum()):
        warning += f". There is no route to any hospital from {counted(cut_off, 'incident')}"
    if cut_off_hospitals := np.array(region.hospitals)[absent.all(axis=0)].tolist():
        warning += f". There is no route from any incident to {listed(cut_off_hospitals, 5)}"
    if longest < region.journey_limit:
        warning += f". The longest time is {longest:g} minutes: if the engine stopped there, too many count as late"
    region.warnings.append(warning)
    return minutes
