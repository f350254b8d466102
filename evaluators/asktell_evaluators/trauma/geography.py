"""Positions and distances."""

import numpy as np

from asktell.arrays import Bools, Floats
from asktell_evaluators.tables.table import Table

EARTH_RADIUS_KM = 6371.0
POSITION_COLUMNS = {
    "latitude": ["latitude", "lat", "latitud", "breitengrad", "纬度", "y"],
    "longitude": ["longitude", "longitud", "lon", "long", "lng", "längengrad", "经度", "x"],
}


def kilometres(a: Floats, b: Floats) -> Floats:
    """Great-circle distances from each row of `a` to each of `b`; rows are (latitude, longitude) in degrees."""
    (lat_a, lon_a), (lat_b, lon_b) = np.radians(a).T[:, :, None], np.radians(b).T[:, None, :]
    half_chord = np.sin((lat_a - lat_b) / 2) ** 2 + np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
    distances: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half_chord, 1)))
    return distances


def positions(table: Table) -> tuple[Floats, Bools]:
    """Each row's position, and whether it is usable. (0, 0) is how many systems write "unknown"."""
    found = np.column_stack([table.numbers(column, default=np.nan) for column in POSITION_COLUMNS])
    return found, (np.abs(found[:, 0]) <= 90) & (np.abs(found[:, 1]) <= 180) & ((found[:, 0] != 0) | (found[:, 1] != 0))


def look_swapped(points: Floats, hospitals: Floats) -> bool:
    """Whether the points would lie far nearer the hospitals with latitude and longitude exchanged."""
    some = points[:: len(points) // 200 + 1]
    as_given, swapped = (np.median(kilometres(p, hospitals).min(axis=1)) for p in (some, some[:, ::-1]))
    return bool(as_given > 100 and swapped < as_given / 5)
