"""Responses of OSRM's table service: `durations` in seconds, by source and destination, with null for no route.

They hold no ids, so they go by position. The places that OSRM snapped to show whether the order is ours.
"""

from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import InputError, located, shown
from asktell_evaluators.tables.text import MOST_TABLE_BYTES, decode, parse_json, read_bytes
from asktell_evaluators.trauma.geography import kilometres
from asktell_evaluators.trauma.region import Region

SNAPPED_KM = 5  # further than this from its road, an incident counts as a stray
MOST_STRAYS = 0.1  # a share of the incidents
SAME_PLACE_KM = 0.3


def is_a_response(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read_responses(paths: list[Path], region: Region, usable: Bools) -> Floats:
    """Minutes, or NaN. Each file has the next incidents as its sources, and every hospital as its destinations."""
    seconds, sources = [], []
    for path in paths:
        with located(path):
            response = parse_json(decode(read_bytes(path, MOST_TABLE_BYTES), path))
            seconds.append(_durations(response, len(region.hospitals)))
            sources.append(_snapped(response, "sources", len(seconds[-1])))
            _check_hospitals(_snapped(response, "destinations", len(region.hospitals)), region)
    minutes, places = (np.concatenate(seconds) / 60).round(10), np.concatenate(sources)
    with located(paths[0]):
        if len(minutes) == len(usable):
            minutes, places = minutes[usable], places[usable]
        if len(minutes) != usable.sum():
            raise InputError(f"there are {len(minutes):,} sources, and {len(usable):,} incidents")
        _check_incidents(places, region)
    return minutes


def _durations(response: Any, hospitals: int) -> Floats:
    if not isinstance(response, dict) or "durations" not in response:
        failed = isinstance(response, dict) and response.get("code", "Ok") != "Ok"
        cause = f"OSRM answered {shown(response['code'])}" if failed else "it is no response of OSRM's table service"
        raise InputError(f"there are no `durations`: {cause}")
    try:
        seconds = np.array(response["durations"], dtype=float)
    except (TypeError, ValueError, OverflowError):
        seconds = np.empty(0)
    if seconds.ndim != 2 or (seconds < 0).any() or np.isinf(seconds).any():
        raise InputError("`durations` must be rows of equal length, of seconds or null")
    if seconds.shape[1] != hospitals:
        raise InputError(
            f"there are {seconds.shape[1]:,} destinations, and {hospitals:,} hospitals; "
            "ask OSRM with the incidents as sources, and the hospitals as destinations"
        )
    return seconds


def _snapped(response: dict[str, Any], key: str, count: int) -> Floats:
    """Rows of (latitude, longitude); NaN if OSRM was asked to leave them out."""
    if key not in response:
        return np.full((count, 2), np.nan)
    try:
        return np.array([each["location"] for each in response[key]], dtype=float).reshape(count, 2)[:, ::-1]
    except (TypeError, ValueError, KeyError, OverflowError):
        raise InputError(f"`{key}` must have a location for each of its {count:,} places") from None


def _check_hospitals(places: Floats, region: Region) -> None:
    km = kilometres(places, region.hospital_positions)
    if (misplaced := km.diagonal() > km.min(axis=1) + SAME_PLACE_KM).any():
        at = int(misplaced.argmax())
        names = region.hospitals[km[at].argmin()], region.hospitals[at]
        raise InputError(f"destination {at + 1} lies nearer {names[0]} than {names[1]}; keep the hospitals' order")


def _check_incidents(places: Floats, region: Region) -> None:
    some = np.arange(0, len(places), len(places) // 1000 + 1)
    km = kilometres(places[some], region.incident_positions[some]).diagonal()
    if (strays := km > SNAPPED_KM).mean() > MOST_STRAYS:
        at = int(strays.argmax())
        raise InputError(
            f"source {some[at] + 1} lies {km[at]:,.0f} km from its incident, and many others are astray too; "
            "keep the incidents' order, and give OSRM the longitude first"
        )
