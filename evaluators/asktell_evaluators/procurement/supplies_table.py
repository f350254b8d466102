"""The table of supplies, which may be a supplier's whole price list."""

from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError, listed, shown
from asktell_evaluators.procurement.hospital import MICRO, micro
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.table import Table

LAYOUT = Layout(
    {"supply": ["supply"]},
    {
        "price": ["price", "unit price", "price per unit"],
        "pack_price": ["pack_price", "price per pack", "price/pack"],
        "stock": ["stock", "in stock", "current stock", "stock on hand"],
        "pack": ["pack", "pack size", "package size", "units per pack", "units/pack"],
        "volume": ["volume", "unit volume"],
        "description": ["description", "product", "medicine", "name"],
    },
    either=[("price",), ("pack_price",)],
    hints={
        "stock": ["on hand", "inventory"],
        "pack": ["package", "box", "carton", "multiple", "moq"],
        "volume": ["vol"],
    },
)
_PRICES_DIFFER = 0.05  # more than rounding would explain


def read_supplies(table: Table, treatments: Table) -> tuple[dict[str, Any], list[int]]:
    """The hospital's fields by supply, and the supply of each row of `treatments`."""
    counts_units = {"pack": 1.0, "other container": 1.0}
    pack = table.numbers("pack", 1, 1 / MICRO, 1e9, units=counts_units)
    in_packs = {"pack": pack} if "pack" in table else {}
    for_a_pack = {"pack": 1 / pack} if "pack" in table else {}
    price = _unit_prices(table, pack, for_a_pack)
    stock = table.numbers("stock", 0, 0, 1e12, units=in_packs)
    volume = table.numbers("volume", 0, 0, 1e15, units={**for_a_pack, "distance": 1.0, "mass": 1.0})
    if "stock" not in table:
        table.warnings.append("there is no column 'stock', so none is counted")

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(table.texts("supply", required=True)):
        rows_of.setdefault(name, []).append(row)
    used = treatments.lookup("supply", list(rows_of), f"in {table.place}")
    chosen = _one_row_each(table, rows_of, set(used), price, pack)
    descriptions = table.texts("description")
    fields = {
        "supplies": list(rows_of),
        "price": price[chosen],
        "stock": micro(np.array([stock[rows].sum() if len(rows) > 1 else stock[rows[0]] for rows in rows_of.values()])),
        "pack": micro(pack[chosen]),
        "volume": volume[chosen],
        "descriptions": [descriptions[row] for row in chosen],
    }
    return fields, used


def _unit_prices(table: Table, pack: Floats, for_a_pack: dict[str, Floats]) -> Floats:
    if "pack_price" not in table:
        is_theirs = "price" in table.named and not any(
            word in table.headers["price"].lower() for word in ("unit", "pack")
        )
        if is_theirs and (pack != 1).any():
            table.warnings.append(
                f"{table.headers['price']!r} is taken as the price of one unit. If it is for a pack, name it pack_price"
            )
        return table.numbers("price", None, 0, 1e15, units=for_a_pack)
    if "pack" not in table and "price" not in table:
        raise InputError(f"{table.place}: prices are for a pack, so the table needs a column 'pack': the units in one")
    if "pack" not in table:
        table.drop("pack_price")
        return _unit_prices(table, pack, for_a_pack)
    single = table.numbers("price", np.nan, 0, 1e15, units=for_a_pack)
    shared = table.numbers("pack_price", np.nan, 0, 1e15, units={"pack": 1.0}) / pack
    table.check(
        np.isnan(single) & np.isnan(shared), lambda _: f"{table.headers['pack_price']} is empty, and needs a number"
    )
    if len(odd := np.flatnonzero(np.abs(single - shared) > _PRICES_DIFFER * shared + 0.005)):
        rows = listed(np.array(table.rows)[odd], 5)
        table.warnings.append(f"the prices of a unit and of a pack disagree (row {rows}), and the unit's is used")
    return np.where(np.isnan(single), shared, single)


def _one_row_each(table: Table, rows_of: dict[str, list[int]], used: set[int], price: Floats, pack: Floats) -> Ints:
    """A price list has a row for each size of pack. Rows that cannot be told apart matter only for a supply in use."""
    chosen, in_sizes, idle = [], [], []
    for supply, (name, rows) in enumerate(rows_of.items()):
        chosen.append(min(rows, key=lambda row: (price[row], pack[row])))
        if len(rows) == 1:
            continue
        if supply not in used:
            idle.append(shown(name))
            continue
        first_of_size: dict[float, int] = {}
        for row in rows:
            if first_of_size.setdefault(pack[row], row) != row:
                table.refuse(row, f"the supply {shown(name)} is also in row {table.rows[first_of_size[pack[row]]]}")
        in_sizes.append(f"{shown(name)} in packs of {pack[chosen[-1]]:g} (row {table.rows[chosen[-1]]})")
    if in_sizes:
        table.warnings.append(f"of several sizes of pack, the cheapest for a unit is bought: {listed(in_sizes, 10)}")
    if idle:
        table.remarks.append(f"Listed more than once, and in no treatment: {listed(idle, 3)}")
    return np.array(chosen)
