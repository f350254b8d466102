"""A region's own driving times: a matrix, a row for each pair as r5r and ArcGIS write them, or OSRM's JSON."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.errors import InputError, counted, listed, located, one_of, shown
from asktell_evaluators.tables.cells import Names, folded
from asktell_evaluators.tables.headers import Layout, NoHeader, find_header
from asktell_evaluators.tables.reading import grids
from asktell_evaluators.tables.source import files_in, read_section
from asktell_evaluators.tables.table import Table
from asktell_evaluators.trauma.osrm import is_a_response, read_responses
from asktell_evaluators.trauma.region import Region
from asktell_evaluators.trauma.road_checks import check_against_distances, with_stand_ins

SECTION = "travel.road_minutes"
MINUTES_IN = {"second": 1 / 60, "minute": 1.0, "hour": 60.0}

_IDS = [
    "id", "incident id", "incident", "from_id", "origin name", "origin", "origin oid", "origin id", "source", "from",
]  # fmt: skip
_IN_SECONDS = ["duration_s", "time_s", "travel_time_s"]
_UNIT_WORDS = ("min", "minutes", "sec", "seconds")
_TIMES = [
    "minutes", "road_minutes", "seconds", "hours", "travel_time_p50", "travel_time", "total_time", "total_minutes",
    "total_traveltime", "duration", "time", *_IN_SECONDS,
    *(f"{name} {unit}" for name in ("duration", "time", "travel time") for unit in _UNIT_WORDS),
]  # fmt: skip
_PAIRS = Layout(
    {"minutes": _TIMES},
    {
        "incident": [*_IDS[1:], "id"],
        "hospital": [
            "hospital", "hospital name", "hospital id", "to_id", "destination name", "destination", "destination oid",
            "destination id", "to",
        ],
        "pair": ["name"],
    },
    [("incident", "hospital"), ("pair",)],
)  # fmt: skip
_PAIRS_WITHOUT_TIMES = Layout({}, _PAIRS.columns, [("incident", "hospital"), ("pair", "minutes")])
_NO_ROUTE = {"inf", "+inf", "infinity", "<null>", "no route", "noroute", "unreachable"}
_PAIR_MARK = " - "  # in the Name of ArcGIS's lines
_HINT = 'give the incidents\' table a column `id`, or name it with columns = { id = "Theirs" } under [incidents]'


class Identities(NamedTuple):
    """Of the rows that `keep` let through, in the incidents' or the hospitals' tables."""

    ids: list[str] | None
    usable: Bools  # which had a position, and so are in the region
    filtered: bool  # whether `keep` may have left others out
    headers: list[str]  # that of the ids; or, with none, those that were not used


class RoadTimes:
    def __init__(self, path: Path, region: Region, incidents: Identities, hospitals: Identities) -> None:
        self._path, self._region, self._incidents = path, region, incidents
        own = [] if hospitals.ids is None else np.array(hospitals.ids, dtype=object)[hospitals.usable].tolist()
        self._hospital_ids = own if all(own) and len(set(own)) == len(own) else []
        self._unit: float | None = None
        self._tables: list[Table] = []

    def read(self, section: dict[str, Any]) -> Floats:
        """Minutes, by incident and hospital. The region's accounts and warnings gain the table's."""
        with located(f"{self._path}: {SECTION}"):
            paths = files_in(self._path, section)
            if "unit" in section:
                self._unit = MINUTES_IN[one_of("unit", section["unit"], [f"{name}s" for name in MINUTES_IN])[:-1]]
        if is_a_response(paths[0]):
            minutes = read_responses(paths, self._region, self._incidents.usable)
            self._region.accounts.append(
                f"{listed(paths, 3)}: OSRM's durations, in the order of the incidents and hospitals."
            )
        elif _has_pairs(paths[0], section):
            self._tables = read_section(self._path, SECTION, section, _PAIRS, ["unit"])
            minutes = self._from_pairs()
        else:
            self._tables = read_section(self._path, SECTION, section, self._matrix_layout(), ["unit"])
            minutes = self._from_matrix()
        self._region.accounts += [table.account() for table in self._tables]
        self._region.warnings += [doubt for table in self._tables for doubt in table.doubts()]
        check_against_distances(minutes, self._region, paths[0], self._unit is not None)
        return with_stand_ins(minutes, self._region, paths[0])

    def _minutes(self, table: Table, column: str) -> Floats:
        """NaN where there is no route."""
        unit = self._unit or (MINUTES_IN["second"] if table.headers[column].lower() in _IN_SECONDS else None)
        try:
            times = table.numbers(column, np.nan, 0, units=None if unit else MINUTES_IN)
        except InputError:
            table.put(column, ["" if text.lower() in _NO_ROUTE else text for text in table.texts(column)])
            times = table.numbers(column, np.nan, 0, units=None if unit else MINUTES_IN)
        return (times * unit).round(10) if unit else times

    def _matrix_layout(self) -> Layout:
        names = self._region.hospitals
        taken = set(map(folded, names))
        columns = {name: [name] for name in names}
        for name, own in zip(names, self._hospital_ids, strict=False):
            columns[name] += [] if folded(own) in taken else [own]
        ids = [spelling for spelling in _IDS if folded(spelling) not in taken]
        ids += [spelling for spelling in (*self._incidents.headers, "objectid", "Unnamed: 0") if self._incidents.ids]
        advice = ". Or give a row for each pair, with the columns incident, hospital and minutes"
        return Layout(columns, {} if "id" in columns else {"id": ids}, keeps_others=True, advice=advice)

    def _from_matrix(self) -> Floats:
        tables, usable, hospitals = self._tables, self._incidents.usable, self._region.hospitals
        place, count = tables[0].place, sum(map(len, tables))
        ids = self._ids_by_their_values() or self._ids_by_their_header()
        if ids is not None:
            rows = self._incident_rows(ids, place, every=True)
            if len(repeated := np.flatnonzero(np.bincount(rows[rows >= 0]) > 1)):
                raise InputError(f"{place}: the incident {shown(ids[(rows == repeated[0]).argmax()])} has several rows")
        elif count == len(usable):
            rows = np.where(usable, usable.cumsum() - 1, -1)
        elif count == usable.sum():
            rows = np.arange(count)
        else:
            raise InputError(f"{place}: the table has {count:,} rows, and there are {len(usable):,} incidents")
        minutes = np.empty((usable.sum(), len(hospitals)))
        for table, own in zip(tables, np.split(rows, np.cumsum(list(map(len, tables)))[:-1]), strict=True):
            table.keep(own >= 0)
            shared = [(header, "id") for header in table.unused if header in self._incidents.headers]
            table.near_misses = [] if ids is not None else shared or (table.near_misses if self._incidents.ids else [])
            if ids is None:
                self._say_matched_by_order(table)
            minutes[own[own >= 0]] = np.column_stack([self._minutes(table, name) for name in hospitals])
        return minutes

    def _say_matched_by_order(self, table: Table) -> None:
        table.remarks.append("Its rows were matched to the incidents by their order")
        labels = [header for header in table.others if _may_label_rows(table.with_other(header).texts(header))]
        if labels and not table.near_misses:
            cause = "does not hold the incidents' ids" if self._incidents.ids else f"has no ids to match; {_HINT}"
            table.warnings.append(
                f"the rows are taken to be in the incidents' order, which cannot be checked: {labels[0]!r} {cause}"
            )

    def _ids_by_their_values(self) -> list[str] | None:
        """Those of a column that holds the incidents' ids, whatever its header."""
        tables, ours = self._tables, self._incidents.ids
        if not ours or ("id" in tables[0] and "id" not in self._region.hospitals):
            return None
        found: dict[str, list[str]] = {}
        for header in tables[0].others:
            if all(header in table.others for table in tables):
                texts = [text for table in tables for text in table.with_other(header).texts(header)]
                matched = set(_places(texts, ours).tolist()) - {-1}
                if len(matched) == len(ours) if _counts_rows(texts) else 2 * len(matched) > min(len(ours), len(texts)):
                    found[header] = texts
        found = {header: texts for header, texts in found.items() if not _counts_rows(texts)} or found
        if not found:
            return None
        header, ids = next(iter(found.items()))
        if _counts_rows(ids) and len(ids) == len(ours) and ids != ours:
            tables[0].warnings.append(
                f"{header!r} is taken as the incidents' ids. Head it 'id'; or, if it only numbers the rows, remove it"
            )
        if any((_places(other, ours) != _places(ids, ours)).any() for other in found.values()):
            raise InputError(
                f"{tables[0].place}: the columns {listed(map(repr, found), 5)} all hold the incidents' ids, in "
                "different orders; head the right one 'id'"
            )
        for table in tables:
            table.put("id of the incident", table.others.pop(header), header)
            table.unused = [unused for unused in table.unused if unused != header]
        return ids

    def _ids_by_their_header(self) -> list[str] | None:
        """R and pandas write them under no header. Where they have none to write, they number the rows."""
        ids: list[str] = []
        is_headed = "id" in self._tables[0] and "id" not in self._region.hospitals
        for table in self._tables:
            if not is_headed and "column 1" not in table.others:
                return None
            ids += table.texts("id", required=True) if is_headed else table.with_other("column 1").texts("column 1")
        ours = self._incidents.ids
        if _counts_rows(ids) and (ours is None or (not is_headed and not set(ours) <= set(ids))):
            return None
        return ids

    def _from_pairs(self) -> Floats:
        tables = self._tables
        place = tables[0].place
        incidents, hospitals = list[str](), list[str]()
        for table in tables:
            table.near_misses.clear()
            origins, destinations = self._ends(table)
            incidents += origins
            hospitals += destinations
        columns = self._hospital_columns(hospitals, place)
        rows = self._incident_rows(incidents, place, every=False)
        times = np.concatenate([self._minutes(table, "minutes") for table in tables])
        known = np.flatnonzero((rows >= 0) & (columns >= 0))
        minutes = np.full((len(self._region.patients), len(self._region.hospitals)), np.nan)
        minutes[rows[known], columns[known]] = times[known]
        differs = ~np.isclose(minutes[rows[known], columns[known]], times[known], equal_nan=True)
        if differs.any():
            at = known[differs.argmax()]
            raise InputError(
                f"{place}: there are two different times from {shown(incidents[at])} to {shown(hospitals[at])}"
            )
        return minutes

    def _ends(self, table: Table) -> tuple[list[str], list[str]]:
        """ArcGIS makes up its OriginID and DestinationID, so its Name, which holds the user's own, goes first."""
        has_both = "incident" in table and "hospital" in table
        is_made_up = has_both and not table.named & {"incident", "hospital"} and table.headers["incident"] == "OriginID"
        if has_both and not (is_made_up and "pair" in table):
            if "pair" in table:
                table.drop("pair")
            return table.texts("incident", required=True), table.texts("hospital", required=True)
        for column in {"incident", "hospital"} & set(table.headers):
            table.drop(column)
        pairs = [text.partition(_PAIR_MARK) for text in table.texts("pair", required=True)]
        header = table.headers["pair"]
        table.check(np.array([not mark for _, mark, _ in pairs]), lambda _: f'{header} must be "incident - hospital"')
        if re.fullmatch(r"Location \d+", pairs[0][0]):
            table.refuse(0, f"{header} has ArcGIS's own names; load the origins' ids and the hospitals' names as Name")
        return [origin for origin, _, _ in pairs], [destination for _, _, destination in pairs]

    def _hospital_columns(self, given: list[str], place: str) -> Ints:
        """By their names, or else by their ids. Others, which `keep` may have left out, are -1."""
        names = self._region.hospitals
        columns = max((_places(given, own) for own in (names, self._hospital_ids)), key=lambda own: (own >= 0).sum())
        unknown = list(dict.fromkeys(given[at] for at in np.flatnonzero(columns < 0)))
        absent = [names[h] for h in np.setdiff1d(np.arange(len(names)), columns)]
        if absent and unknown:
            raise InputError(
                f"{place}: there are no times to {listed(absent, 3)}, and some to {listed(map(shown, unknown), 3)}, "
                "which no hospital has as its name or `id`. The trips must run from the incidents to the hospitals"
            )
        if unknown:
            self._tables[0].remarks.append(
                f"Times to {listed(unknown, 5)} were passed over: they are not in the region"
            )
        return columns

    def _incident_rows(self, given: list[str], place: str, every: bool) -> Ints:
        """In the region; -1 for an incident that is not. Unless `every` must be given, one may have no route at all."""
        ids, usable, filtered, _ = self._incidents
        if ids is None:
            raise InputError(
                f"{place}: its rows go by ids, such as {shown(given[0])}, and the incidents have none; {_HINT}"
            )
        ours = np.array(ids, dtype=object)[usable].tolist()
        if (wrong := next((own for own, count in Counter(ours).items() if count > 1 or not own), None)) is not None:
            cause = f"several have the id {shown(wrong)}" if wrong else "one has an empty id"
            raise InputError(f"{place}: its rows go by the incidents' ids, and {cause}; give each its own")
        rows = _places(given, ours)
        others = list(dict.fromkeys(given[at] for at in np.flatnonzero(rows < 0)))
        unknown = [other for other, row in zip(others, _places(others, ids), strict=True) if row < 0]
        absent = [ours[row] for row in np.setdiff1d(np.arange(len(ours)), rows)]
        if absent and (every or 2 * len(absent) > len(ours) or (unknown and not filtered)):
            strangers = f"; and no incident has the id {listed(map(shown, unknown), 3)}" if unknown else ""
            lacking = f"{counted(len(absent), 'incident')} (id {listed(absent, 5)})"
            raise InputError(f"{place}: there are no times for {lacking}{strangers}")
        if unknown:
            self._tables[0].remarks.append(f"Times for {counted(len(unknown), 'id')} of no incident were passed over")
        return rows


def _places(given: Sequence[str], ours: Sequence[str]) -> Ints:
    names = Names(ours)
    found = {text: -1 if (place := names.find(text)) is None else place for text in set(given)}
    return np.array([found[text] for text in given], dtype=np.int64)


def _counts_rows(texts: list[str]) -> bool:
    return any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))


def _may_label_rows(texts: list[str]) -> bool:
    """Unlike times to a hospital outside the region, labels all differ and have no decimals."""
    has_decimals = any(re.fullmatch(r"\d*[.,]\d+", text) for text in texts)
    return len(set(texts)) == len(texts) and not has_decimals and not _counts_rows(texts)


def _has_pairs(path: Path, section: dict[str, Any]) -> bool:
    """Whatever is wrong with the file is said when it is read."""
    renamed = section.get("columns")
    if isinstance(renamed, dict) and renamed.keys() & _PAIRS.columns.keys():
        return True
    sheet, encoding = (own if isinstance(own := section.get(key), str) else None for key in ("sheet", "encoding"))
    with suppress(InputError):
        for grid in grids(path, sheet, encoding):
            with suppress(NoHeader):
                find_header(grid, _PAIRS_WITHOUT_TIMES)
                return True
    return False
