"""Reading an order: a table of supplies and quantities."""

from pathlib import Path

import numpy as np

from asktell.arrays import Ints
from asktell.errors import InputError
from asktell_evaluators.procurement.hospital import MICRO, Hospital, micro
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table
from asktell_evaluators.tables.table import Table

_LAYOUT = Layout({"supply": ["supply"], "quantity": ["quantity", "qty"]}, {"plan": ["plan"]})


def order_table(path: Path, plan: int | None) -> Table:
    """The rows of one plan."""
    table = read_table(path, _LAYOUT, usual_sheet="order")
    plans = table.numbers("plan", default=-1)
    if plan is None and len(set(plans)) > 1:
        raise InputError(f"{table.place}: there are {len(set(plans))} plans; choose one with --plan")
    if plan is not None:
        if plan not in plans:
            raise InputError(f"{table.place}: there is no plan {plan}")
        table.keep(plans == plan)
    return table


def order_in(table: Table, hospital: Hospital) -> Ints:
    """Amounts by supply. Rows for the same supply add up."""
    supplies = table.lookup("supply", hospital.supplies, "one of the hospital's supplies")
    units = table.numbers("quantity", None, 0, 1e12, units={"pack": hospital.pack[supplies] / MICRO, "mass": 1.0})
    order = np.zeros(len(hospital.supplies), dtype=np.int64)
    np.add.at(order, supplies, micro(units))
    return order
