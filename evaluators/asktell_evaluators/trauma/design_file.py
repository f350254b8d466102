"""Reading one design: a table with a row for each hospital, or a row of `front.csv`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from asktell.errors import InputError, listed, shown
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table
from asktell_evaluators.tables.table import Table
from asktell_evaluators.trauma.improvement import BASE, NO_BASE, base_variable
from asktell_evaluators.trauma.region import BASES_APART, Design, Region
from asktell_evaluators.trauma.region_tables import level_column

_ROWS = Layout({"hospital": ["hospital", "name", "hospital name"], "level": ["level", "new level", "proposed level"]})


def read_design(path: Path, region: Region, trial: int | None = None, steps: int | None = None) -> Design:
    """Hospitals that a table of rows leaves out keep today's level. The region's `accounts` gain the table's."""
    try:
        table = read_table(path, _ROWS)
    except InputError as error:
        others = {"trial", "steps", "bases", *map(base_variable, region.sites.names)} - set(region.hospitals)
        columns = Layout({name: [name] for name in region.hospitals}, {name: [name] for name in sorted(others)})
        try:
            table = read_table(path, columns, usual_sheet="trials")
        except InputError:
            raise InputError(f"{error} (or give a column for each hospital, as in front.csv)") from None
        design = _one_row(table, region, {"trial": trial, "steps": steps})
    else:
        design = _row_each(table, region)
    region.accounts.append(table.account())
    return design


def _row_each(table: Table, region: Region) -> Design:
    design = np.full(len(region.hospitals), -1) if region.today is None else region.today.copy()
    rows = table.lookup("hospital", region.hospitals, "a hospital of the region")
    table.check(np.bincount(rows, minlength=1)[rows] > 1, lambda at: f"{region.hospitals[rows[at]]!r} is listed twice")
    design[rows] = level_column(table, "level", region.levels)
    if (design < 0).any():
        raise InputError(f"{table.place}: there is no level for {listed(np.array(region.hospitals)[design < 0], 5)}")
    return Design(design)


def _one_row(table: Table, region: Region, wanted: Mapping[str, int | None]) -> Design:
    for column, value in wanted.items():
        if value is not None:
            table.keep(table.numbers(column, default=-1) == value)
            if not len(table):
                raise InputError(f"{table.place}: there is no row whose {column} is {value}")
    if len(table) != 1:
        flag = "--steps" if "steps" in table and "trial" not in table else "--trial"
        raise InputError(f"{table.place}: there are {len(table)} designs; choose one with {flag}")
    levels = np.concatenate([level_column(table, name, region.levels) for name in region.hospitals])
    return Design(levels, _bases(table, region))


def _bases(table: Table, region: Region) -> tuple[int, ...]:
    """The new ones: named under `bases` in front.csv, or each with its own column in trials.csv."""
    names = region.sites.names
    columns = {site: column for site, name in enumerate(names) if (column := base_variable(name)) in table}
    bases = {site for site, column in columns.items() if table.lookup(column, [NO_BASE, BASE], "yes or no")[0]}
    rest = "" if "bases" in region.hospitals else table.texts("bases")[0]
    while rest:  # a name may hold the mark that parts them, so the longest that fits is meant
        fitting = [name for name in names if (rest + BASES_APART).startswith(name + BASES_APART)]
        if not fitting:
            table.refuse(0, f"the base {shown(rest.split(BASES_APART)[0])} is at no hospital or candidate site")
        bases.add(names.index(name := max(fitting, key=len)))
        rest = rest[len(name + BASES_APART) :]
    return tuple(sorted(bases))
