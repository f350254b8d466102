"""Reading and checking a hospital's tables: a folder with `hospital.toml`, or one workbook."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError, check_keys, located, mapping, number, positive, shown, text
from asktell_evaluators.procurement.hospital import MICRO, NO_GROUP, Hospital, Protocols
from asktell_evaluators.tables.grid import Grid, grids
from asktell_evaluators.tables.source import read_section
from asktell_evaluators.tables.table import Table, cell_text, folded, read_table, table_in
from asktell_evaluators.tables.text import read_toml

EPIDEMIC = "epidemic"
MOST_CASES = 5_000_000
_SETTINGS = ("budget", "days", "storage", "name")
_COLUMNS = {  # required, then optional
    "supplies": (["supply", "price"], ["stock", "pack", "volume"]),
    "diseases": (
        [
            "disease",
            "expected",
            "low",
            "high",
            "weight",
            "hours",
            "suspect_rate",
            "companions",
            "companion_suspect_rate",
        ],
        [],
    ),
    "treatments": (["disease", "item", "supply", "quantity", "effect"], ["group", "weight"]),
}


def settings_file(path: Path) -> Path:
    return path / "hospital.toml" if path.is_dir() else path


def read_hospital(path: Path) -> Hospital:
    path = settings_file(path)
    settings = read_toml(path) if path.suffix.lower() == ".toml" else _workbook_settings(path)
    with located(path):
        check_keys(settings, ["budget"], [*_SETTINGS[1:], *_COLUMNS])
        budget, days = number("budget", settings["budget"], 0), positive("days", settings.get("days", 15), 3660)
        storage = number("storage", settings["storage"], 0) if "storage" in settings else math.inf
        name = text("name", settings.get("name", path.resolve().parent.name if path.stem == "hospital" else path.stem))
    supplies, diseases, treatments = (_table(path, settings, table) for table in _COLUMNS)
    supply_names, disease_names = _unique(supplies, "supply"), _unique(diseases, "disease")
    diseases.check(
        np.array([folded(name) == EPIDEMIC for name in disease_names]),
        lambda _: "the name 'epidemic' is kept for suspected cases, which are worked out from the other rows",
    )
    expected, low, high = (
        diseases.numbers(column, None, 0, MOST_CASES, whole=True) for column in ("expected", "low", "high")
    )
    diseases.check(low > expected, lambda at: f"low ({low[at]:g}) is above expected ({expected[at]:g})")
    diseases.check(high < expected, lambda at: f"high ({high[at]:g}) is below expected ({expected[at]:g})")
    hours = diseases.numbers("hours", None, 0.01, 24)
    rate, companion_rate = (
        diseases.numbers(column, None, 0, 1) for column in ("suspect_rate", "companion_suspect_rate")
    )
    suspected = math.ceil(
        (rate + companion_rate * diseases.numbers("companions", None, 0, 1000)) @ high - 1e-9
    )  # Eq. 2
    if expected.sum() + suspected > MOST_CASES:
        raise InputError(
            f"{diseases.place}: {expected.sum() + suspected:,.0f} cases are over the limit of {MOST_CASES:,}"
        )

    owners = treatments.lookup("disease", [*disease_names, EPIDEMIC], f"in {diseases.place}, nor 'epidemic'")
    treated = np.bincount(owners, minlength=len(diseases) + 1) > 0
    diseases.check(
        ~treated[:-1], lambda at: f"the disease {shown(disease_names[at])} has no treatment in {treatments.place}"
    )
    if suspected and not treated[-1]:
        raise InputError(f"{treatments.place}: there is no treatment for 'epidemic', and {suspected:,} suspected cases")
    used = treatments.lookup("supply", supply_names, f"in {supplies.place}")
    if storage < math.inf and "volume" not in supplies:
        raise InputError(f"{supplies.place}: storage is limited, so the table needs a column 'volume'")
    return Hospital(
        name, budget, storage, days, supply_names,
        price=supplies.numbers("price", None, 0, 1e15),
        stock=_micro(supplies.numbers("stock", 0, 0, 1e12)),
        pack=_micro(supplies.numbers("pack", 1, 1 / MICRO, 1e9)),
        volume=supplies.numbers("volume", 0, 0, 1e15),
        diseases=[*disease_names, EPIDEMIC],
        expected=np.append(expected, suspected).astype(np.int64),
        low=np.append(low, suspected).astype(np.int64),
        weight=np.append(diseases.numbers("weight", None, 0, 1e15), 0.0),
        hours=np.append(hours, 24.0),
        protocols=_protocols(treatments, owners, used, len(diseases) + 1),
        warnings=list(_doubts(supplies, treatments)),
    )  # fmt: skip


def _doubts(supplies: Table, treatments: Table) -> Iterator[str]:
    if "stock" not in supplies:
        yield f"{supplies.place}: there is no column 'stock', so none is counted"
    effects = treatments.numbers("effect", np.nan)
    if 0 < len(large := np.flatnonzero(effects > 10)) < (effects <= 1).sum():
        row, effect = treatments.rows[large[0]], effects[large[0]]
        yield f"{treatments.place}, row {row}: the effect is {effect:g}, and most are at most 1. Is {effect:g}% meant?"


def read_order(path: Path, hospital: Hospital, plan: int | None) -> Ints:
    """Amounts by supply. Rows for the same supply add up."""
    table = read_table(path, {"supply": ["supply"], "quantity": ["quantity"]}, {"plan": ["plan"]})
    plans = table.numbers("plan", default=-1)
    if plan is None and len(set(plans)) > 1:
        raise InputError(f"{table.place}: there are {len(set(plans))} plans; choose one with --plan")
    if plan is not None:
        if plan not in plans:
            raise InputError(f"{table.place}: there is no plan {plan}")
        table.keep(plans == plan)
    order = np.zeros(len(hospital.supplies), dtype=np.int64)
    np.add.at(
        order,
        table.lookup("supply", hospital.supplies, "one of the hospital's supplies"),
        _micro(table.numbers("quantity", None, 0, 1e12)),
    )
    return order


def _micro(units: Floats) -> Ints:
    return np.rint(units * MICRO).astype(np.int64)


def _workbook_settings(path: Path) -> dict[str, Any]:
    """The sheet `settings`: each name with its value beside it, or names in a row with their values below."""
    with located(path):
        grid = next(grids(path, "settings", None))
        if grid.sheet is None:
            raise InputError("give the hospital's folder, its hospital.toml, or one workbook")
        rows = [(row, filled) for row, cells in grid.rows if (filled := [cell for cell in cells if cell_text(cell)])]
        named = [[folded(cell_text(cell)) in _SETTINGS for cell in cells] for _, cells in rows]
        pairs = [(row, cells) for (row, cells), names in zip(rows, named, strict=True) if names[0] and len(cells) > 1]
        if pairs and all(sum(names) <= 1 for names in named):
            rows = [(pairs[0][0], [cells[side] for _, cells in pairs]) for side in (0, 1)]
        table = table_in(
            Grid(iter(rows)), f"{path}, sheet 'settings'", {"budget": ["budget"]}, {key: [key] for key in _SETTINGS[1:]}
        )
    if len(table) != 1:
        raise InputError(f"{table.place}: expected one value for each setting")
    return {
        key: (table.texts(key) if key == "name" else table.numbers(key).tolist())[0]
        for key in _SETTINGS
        if key in table
    }


def _table(path: Path, settings: dict[str, Any], name: str) -> Table:
    if path.suffix.lower() == ".toml":
        candidates = [f"{name}.{ending}" for ending in ("csv", "xlsx", "tsv")]
        with located(path):
            found = next((file for file in candidates if (path.parent / file).exists()), candidates[0])
            section = {"file": found, **mapping(name, settings.get(name, {}))}
    else:
        section = {"file": path.name, "sheet": name}
    required, optional = ({column: [column] for column in columns} for columns in _COLUMNS[name])
    tables = read_section(path, name, section, required, optional)
    if len(tables) > 1:
        raise InputError(f"{path}: {name}.file must be one file")
    return tables[0]


def _unique(table: Table, column: str) -> list[str]:
    names, first_rows = table.texts(column, required=True), dict[str, int]()
    for index, name in enumerate(names):
        if first_rows.setdefault(name, index) != index:
            table.refuse(index, f"the {column} {shown(name)} is also in row {table.rows[first_rows[name]]}")
    return names


def _protocols(table: Table, diseases: list[int], supplies: list[int], count: int) -> Protocols:
    item_names, group_names = ([folded(name) for name in table.texts(column)] for column in ("item", "group"))
    amounts = _micro(table.numbers("quantity", None, 1 / MICRO, 1e6))
    effects, weights = table.numbers("effect", np.nan, 0, 1e9), table.numbers("weight", np.nan, 0, 1e9)
    table.check(
        np.isnan(effects) & np.array(list(map(bool, item_names))), lambda _: "effect is empty, and needs a number"
    )

    # As in the paper's Algorithm 1, a case first takes the supplies that it must use.
    items: list[dict[str | int, list[int]]] = [{} for _ in range(count)]
    for row in sorted(range(len(table)), key=lambda row: bool(item_names[row])):
        items[diseases[row]].setdefault(item_names[row] or row, []).append(row)

    def agreed(rows: list[int], values: Any, column: str) -> Any:
        """The one value that an item's rows give; it may stand in only some of them."""
        given = [row for row in rows if values[row] == values[row] and values[row] != ""]
        for row in given:
            if values[row] != values[given[0]]:
                table.refuse(row, f"{column} differs from row {table.rows[given[0]]}, which is the same item")
        return values[given[0]] if given else None

    order, sizes, groups, group_counts, item_weights = [], [], [], [], []
    for protocol in items:
        names = {key: agreed(rows, group_names, "group") for key, rows in protocol.items() if isinstance(key, str)}
        numbered = list(dict.fromkeys(names.values()))
        group_counts.append(len(numbered))
        for key, rows in protocol.items():
            order += sorted(rows, key=lambda row: -effects[row])
            sizes.append(len(rows))
            groups.append(numbered.index(names[key]) if key in names else NO_GROUP)
            weight = agreed(rows, weights, "weight") if key in names else 0.0
            item_weights.append(1 / list(names.values()).count(names[key]) if weight is None else weight)  # type: ignore[index]
    return Protocols(
        first_item=np.cumsum([0, *map(len, items)]),
        groups=np.array(group_counts),
        first_option=np.cumsum([0, *sizes]),
        group=np.array(groups),
        supply=np.array(supplies)[order],
        amount=amounts[order],
        worth=np.repeat(item_weights, sizes) * np.nan_to_num(effects[order]),
    )
