"""A region: its hospitals, incidents, helicopter depots and rules."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from asktell.arrays import Floats, Ints


@dataclass
class Travel:
    road_kmh: float = 70.0
    detour: float = 1.3
    air_kmh: float = 220.0
    air_overhead: float = 10.0


@dataclass
class Region:
    """Levels are indices into `levels`, so the most capable is 0. Positions are rows of (latitude, longitude)."""

    name: str
    levels: list[str]
    time_limit: float
    hospitals: list[str]
    hospital_positions: Floats
    today: Ints | None
    highest: Ints
    lowest: Ints
    incident_positions: Floats
    patients: Floats  # a year, by incident and by need
    depots: list[str]
    depot_positions: Floats
    flights_per_year: Floats
    min_cases: Floats  # by level
    min_distance_km: Floats  # by level
    travel: Travel
    road_minutes: Floats | None = None  # incidents by hospitals
    count_changes: bool = False  # the third objective
    warnings: list[str] = field(default_factory=list)

    def fingerprints(self) -> dict[str, str]:
        """A short digest of everything that decides a design's figures, so that a study can tell what has changed."""
        facts = {**vars(self), **vars(self.travel)}
        return {
            name.replace("_", " "): f"{zlib.crc32(np.round(np.asarray(value, dtype=float), 6).tobytes()):08x}"
            for name, value in facts.items()
            if isinstance(value, np.ndarray | float)
        }
