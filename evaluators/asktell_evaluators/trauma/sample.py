"""Synthetic regions of the paper's two sizes, with incidents clustered round towns."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asktell.errors import one_of
from asktell_evaluators.tables.writing import refuse_overwriting, write_csv


class Size(NamedTuple):
    hospitals: int
    incidents: int
    years: int
    levels: list[str]
    need_shares: list[float]
    today: list[int]  # hospitals at each level but the last
    depots: int
    time_limit: int
    centre: tuple[float, float]
    rules: str


SIZES = {
    "scotland": Size(
        18, 40_000, 1, ["MTC", "TU", "LEH"], [0.2, 0.8], [4, 11], 4, 45, (56.6, -4.0),
        '[min_cases]\nMTC = 4000\n\n[min_distance_km]\nTU = 20',
    ),
    "colorado": Size(
        72, 100_000, 5, ["Level I", "Level II", "Level III", "Level IV", "none"], [0.1, 0.15, 0.3, 0.45],
        [3, 12, 22, 35], 5, 60, (39.0, -105.5),
        '[min_cases]\n"Level I" = 1200\n"Level II" = 500\n\n[min_distance_km]\n"Level III" = 25',
    ),
}  # fmt: skip
_STEMS = ["Ash", "Birch", "Cold", "Deer", "Elm", "Fair", "Glen", "High", "Iron", "King", "Long", "Mill"]
_ENDINGS = ["ford", "bridge", "field", "haven", "ton", "wick"]
_SITES = ["General", "Royal", "West", "East", "North", "South", "Central", "Park", "Valley", "Hill", "Lake", "Gate"]
_FILES = ("region.toml", "hospitals.csv", "incidents.csv", "depots.csv")


def write_sample(
    name: str, folder: Path, seed: int = 1, incidents: int | None = None, hospitals: int | None = None
) -> Path:
    """Write a region's files into `folder`, and return the region file. Its area and cases go by its hospitals."""
    size = SIZES[one_of("the sample", name, SIZES)]
    scale = (hospitals or size.hospitals) / size.hospitals
    today_counts = [max(int(count * scale), 1) for count in size.today]
    size = size._replace(
        hospitals=hospitals or size.hospitals, today=today_counts, depots=math.ceil(size.depots * scale)
    )
    rng = np.random.default_rng(seed)
    refuse_overwriting(folder, _FILES)
    count = incidents or size.incidents
    degrees_per_km = np.array([1, 1 / np.cos(np.radians(size.centre[0]))]) / 111.2
    town_count = size.hospitals * 3 // 4
    towns = rng.uniform(-1, 1, (town_count, 2)) * 30 * np.sqrt(size.hospitals)
    names = rng.permutation([stem + ending for stem in _STEMS for ending in _ENDINGS]).tolist()
    town_names = [f"{'New ' * (town // len(names))}{names[town % len(names)]}" for town in range(town_count)]
    shares = 1 / np.arange(2, town_count + 2)
    shares /= shares.sum()

    def placed(km: np.ndarray) -> dict[str, np.ndarray]:
        latitude, longitude = np.round(size.centre + km * degrees_per_km, 5).T
        return {"latitude": latitude, "longitude": longitude}

    # Every town has a hospital, and the largest few have more.
    homes = np.concatenate([np.arange(town_count), np.arange(size.hospitals - town_count) // 2])
    sites = [f"{town_names[town]} {_SITES[(homes[:at] == town).sum()]}" for at, town in enumerate(homes)]
    today = np.repeat(size.levels, [*size.today, size.hospitals - sum(size.today)])[
        np.argsort(np.argsort(homes, kind="stable"))
    ]
    spread = np.where(rng.random((count, 1)) < 0.7, 8, 30)
    scenes = towns[rng.choice(town_count, count, p=shares)] + spread * rng.normal(size=(count, 2))

    folder.mkdir(parents=True, exist_ok=True)
    write_csv(
        folder / "hospitals.csv",
        [{"name": sites, **placed(towns[homes] + rng.normal(0, 4, (len(homes), 2))), "level": today}],
    )
    write_csv(
        folder / "incidents.csv", [{**placed(scenes), "need": rng.choice(size.levels[:-1], count, p=size.need_shares)}]
    )
    write_csv(
        folder / "depots.csv",
        [{"name": [f"{town} Air" for town in town_names[: size.depots]], **placed(towns[: size.depots])}],
    )
    levels = ", ".join(f'"{level}"' for level in size.levels)
    (folder / "region.toml").write_text(
        f"""\
# Synthetic data: the towns, hospitals and incidents are generated, and describe no real place.
name = "Synthetic region, the size of {name.title()}"
levels = [{levels}]  # most capable first; the last receives no trauma patients
time_limit = {size.time_limit}  # minutes
cases_per_year = {round(scale * size.incidents / size.years)}
objectives = ["late", "minutes", "steps"]  # for `trauma design`; the paper's are minutes and exceptions

[hospitals]
file = "hospitals.csv"

[incidents]
file = "incidents.csv"

[depots]
file = "depots.csv"
flights_per_year = 1825

{size.rules}

[travel]
road_kmh = 70
detour = 1.3
air_kmh = 220
air_overhead = 10  # minutes
""",
        encoding="utf-8",
    )
    return folder / "region.toml"
