"""Reading and checking a region file and its tables."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.errors import InputError, check_keys, flag, listed, located, mapping, number, positive, shown, text
from asktell_evaluators.tables.source import read_section
from asktell_evaluators.tables.table import Names, Table
from asktell_evaluators.tables.text import read_toml
from asktell_evaluators.trauma.geography import POSITION_COLUMNS, kilometres, look_swapped, positions
from asktell_evaluators.trauma.region import Region, Travel

MOST_LEVELS = 20
MOST_HOSPITALS = 2000
MOST_PAIRS = 200_000_000  # incidents times hospitals; each takes 10 bytes
FAR_KM = 500
_OPTIONAL_KEYS = ("name", "cases_per_year", "years", "changes", "depots", "min_cases", "min_distance_km", "travel")


def read_region(path: Path) -> Region:
    path = path / "region.toml" if path.is_dir() else path
    settings = read_toml(path)
    with located(path):
        check_keys(settings, ["levels", "time_limit", "hospitals", "incidents"], _OPTIONAL_KEYS)
        levels = _levels(settings["levels"])
        rules: dict[str, Any] = {
            "name": text("name", settings.get("name", path.resolve().parent.name or path.stem)),
            "levels": levels,
            "time_limit": positive("time_limit", settings["time_limit"]),
            "min_cases": _by_level("min_cases", settings, levels),
            "min_distance_km": _by_level("min_distance_km", settings, levels),
            "count_changes": flag("changes", settings.get("changes", False)),
            "travel": _travel(mapping("travel", settings.get("travel", {}))),
        }
        if ("cases_per_year" in settings) == ("years" in settings):
            raise InputError("give either cases_per_year, or the years that the incidents cover")
        span = {key: positive(key, settings[key]) for key in ("cases_per_year", "years") if key in settings}

    warnings: list[str] = []
    hospitals = _hospitals(path, settings["hospitals"], levels, warnings)
    places, patients, usable = _incidents(path, settings["incidents"], levels, warnings)
    with located(path):
        if len(places) * len(hospitals["hospitals"]) > MOST_PAIRS:
            raise InputError(f"incidents times hospitals must be at most {MOST_PAIRS:,}; merge nearby incidents")
        if rules["count_changes"] and hospitals["today"] is None:
            raise InputError("changes = true needs today's levels: a `level` column in the hospitals' table")
    patients *= span["cases_per_year"] / patients.sum() if "cases_per_year" in span else 1 / span["years"]
    depots = _depots(path, settings.get("depots"), warnings)
    region = Region(**rules, **hospitals, **depots, incident_positions=places, patients=patients, warnings=warnings)
    if "road_minutes" in settings.get("travel", {}):
        region.road_minutes = _road_minutes(path, settings["travel"]["road_minutes"], region.hospitals, usable)
    _warn_of_odd_positions(region)
    return region


def _levels(given: Any) -> list[str]:
    if not isinstance(given, list) or not 2 <= len(given) <= MOST_LEVELS:
        raise InputError(f"levels must be a list of 2 to {MOST_LEVELS} names, most capable first, not {shown(given)}")
    levels = [text("each of levels", str(level) if type(level) is int else level).strip() for level in given]
    if len(set(levels)) < len(levels):
        raise InputError(f"levels must all differ, but are {listed(levels)}")
    return levels


def _by_level(key: str, settings: Mapping[str, Any], levels: list[str]) -> Floats:
    values = np.zeros(len(levels))
    for name, value in mapping(key, settings.get(key, {})).items():
        if (level := Names(levels[:-1]).find(name)) is None:
            raise InputError(f"{key}: {shown(name)} is not one of the receiving levels {listed(levels[:-1])}")
        values[level] = number(f"{key}.{name}", value, 0)
    return values


def _travel(section: Mapping[str, Any]) -> Travel:
    with located("travel"):
        check_keys(section, optional=[*(field.name for field in fields(Travel)), "road_minutes"])
        speeds = {key: positive(key, section[key]) for key in ("road_kmh", "detour", "air_kmh") if key in section}
        return Travel(
            **speeds, air_overhead=number("air_overhead", section.get("air_overhead", Travel.air_overhead), 0)
        )


def level_column(table: Table, column: str, levels: list[str], empty: int | None = None) -> Ints:
    return np.array(table.lookup(column, levels, f"one of {listed(levels)}", empty), dtype=np.int64)


def _placed(tables: list[Table], what: str, warnings: list[str]) -> tuple[Floats, Bools]:
    """The usable positions and which rows had them. The other rows are dropped from the tables."""
    found = [positions(table) for table in tables]
    for table, (places, usable) in zip(tables, found, strict=True):
        swapped = (np.abs(places) <= (180, 90)).all(axis=1) & (np.abs(places[:, 0]) > 90)
        hint = "; latitude and longitude look swapped" if swapped.sum() > len(table) / 2 else ""
        if len(table) and not usable.any():
            table.refuse(0, f"neither this nor any other row has a usable position in degrees{hint}")
        if not usable.all():
            rows = listed(np.array(table.rows)[~usable], 5)
            warnings.append(
                f"{table.place}: left out {(~usable).sum():,} of the {what}, with no usable position (row {rows}){hint}"
            )
            table.keep(usable)
    return np.concatenate([places[usable] for places, usable in found]), np.concatenate([usable for _, usable in found])


def _distinct(names: list[str]) -> list[str]:
    """Hospitals in different towns share names, and each must head its own column."""
    totals = Counter(names)
    return [name if totals[name] == 1 else f"{name} ({names[: at + 1].count(name)})" for at, name in enumerate(names)]


def _hospitals(path: Path, section: Any, levels: list[str], warnings: list[str]) -> dict[str, Any]:
    optional = {column: [column] for column in ("level", "highest", "lowest")}
    tables = read_section(path, "hospitals", section, {"name": ["name", "hospital"], **POSITION_COLUMNS}, optional)
    places, _ = _placed(tables, "hospitals", warnings)
    if len(places) > MOST_HOSPITALS:
        raise InputError(f"{tables[0].place}: {len(places):,} hospitals are over the limit of {MOST_HOSPITALS:,}")
    last, columns = len(levels) - 1, []
    for table in tables:
        today, lowest = level_column(table, "level", levels, last), level_column(table, "lowest", levels, last)
        highest = level_column(table, "highest", levels, 0)
        table.check(highest > lowest, lambda _: "highest is a less capable level than lowest")
        columns.append(np.array([today, highest, lowest]))
    today, highest, lowest = np.hstack(columns)
    names = [name for table in tables for name in table.texts("name", required=True)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        warnings.append(
            f"{tables[0].place}: hospitals that share a name are numbered in file order: {listed(repeated, 5)}"
        )
    known_today = today if any("level" in table for table in tables) else None
    return {
        "hospitals": _distinct(names),
        "hospital_positions": places,
        "today": known_today,
        "highest": highest,
        "lowest": lowest,
    }


def _incidents(path: Path, section: Any, levels: list[str], warnings: list[str]) -> tuple[Floats, Floats, Bools]:
    optional = {"weight": ["weight"], "need": ["need"]}
    tables = read_section(path, "incidents", section, POSITION_COLUMNS, optional, ["need_shares"])
    places, usable = _placed(tables, "incidents", warnings)
    receiving, blocks = len(levels) - 1, []
    for table in tables:
        # A need of the last level can be met anywhere, so that patient goes to any receiving hospital.
        needs = np.minimum(level_column(table, "need", levels, -1), receiving - 1)
        shares = np.eye(receiving)[needs]
        if (needs < 0).any():
            if "need" in table and "need_shares" not in section:
                table.check(needs < 0, lambda _: "need is empty, and incidents.need_shares is not set")
            with located(f"{path}: incidents"):
                shares[needs < 0] = _need_shares(section.get("need_shares", [1] if receiving == 1 else None), levels)
        blocks.append(shares * table.numbers("weight", None if "weight" in table else 1.0, 0, 1e15)[:, None])
    patients = np.concatenate(blocks)
    if not patients.any():
        raise InputError(f"{tables[0].place}: every weight is 0")
    return places, patients, usable


def _need_shares(given: Any, levels: list[str]) -> Floats:
    if not isinstance(given, list) or len(given) != len(levels) - 1:
        raise InputError(f"with no `need` column, need_shares must list a share for each of {listed(levels[:-1])}")
    shares = np.array([number("each of need_shares", share, 0, 1) for share in given])
    if abs(shares.sum() - 1) > 0.011:  # thirds are typed as 0.33
        raise InputError(f"need_shares must sum to 1, not {shares.sum():g}")
    scaled: Floats = shares / shares.sum()
    return scaled


def _depots(path: Path, section: Any, warnings: list[str]) -> dict[str, Any]:
    if section is None:
        return {"depots": [], "depot_positions": np.empty((0, 2)), "flights_per_year": np.empty(0)}
    optional = {"name": ["name", "depot", "base"], "flights_per_year": ["flights_per_year"]}
    tables = read_section(path, "depots", section, POSITION_COLUMNS, optional, ["flights_per_year"])
    places, _ = _placed(tables, "depots", warnings)
    with located(f"{path}: depots"):
        if len(places) > MOST_HOSPITALS:
            raise InputError(f"{len(places):,} depots are over the limit of {MOST_HOSPITALS:,}")
        capacity = number("flights_per_year", section["flights_per_year"], 0) if "flights_per_year" in section else None
        if capacity is None and not all("flights_per_year" in table for table in tables):
            raise InputError("flights_per_year is missing: set it here, or give the table a column of that name")
    names = [name for table in tables for name in table.texts("name")]
    return {
        "depots": _distinct([name or "Depot" for name in names]),
        "depot_positions": places,
        "flights_per_year": np.concatenate([table.numbers("flights_per_year", capacity, 0) for table in tables]),
    }


def _road_minutes(path: Path, given: Any, hospitals: list[str], usable: Bools) -> Floats:
    """A column for each hospital, and a row for each incident that `keep` let through, in order."""
    section = given if isinstance(given, dict) else {"file": given}
    tables = read_section(path, "travel.road_minutes", section, {name: [name] for name in hospitals})
    rows = sum(map(len, tables))
    if rows not in (len(usable), usable.sum()):
        raise InputError(f"{tables[0].place}: the table has {rows:,} rows, and there are {len(usable):,} incidents")
    blocks, start = [], 0
    for table in tables:
        start, wanted = start + len(table), usable[start : start + len(table)]
        if rows == len(usable):
            table.keep(wanted)
        blocks.append(np.column_stack([table.numbers(name, low=0) for name in hospitals]))
    return np.concatenate(blocks)


def _warn_of_odd_positions(region: Region) -> None:
    hospitals = region.hospital_positions
    for what, places in (("incidents", region.incident_positions), ("depots", region.depot_positions)):
        if len(places) and look_swapped(places, hospitals):
            region.warnings.append(f"latitude and longitude look swapped, for the {what} or for the hospitals")
            continue
        # Only a place far from the first hospital can be far from all of them.
        places = places[kilometres(places, hospitals[:1])[:, 0] > FAR_KM]
        blocks = np.array_split(places, len(places) // 5000 + 1)
        if far := sum(int((kilometres(block, hospitals).min(axis=1) > FAR_KM).sum()) for block in blocks):
            region.warnings.append(f"{far:,} of the {what} are far from every hospital (over {FAR_KM} km); check them")
