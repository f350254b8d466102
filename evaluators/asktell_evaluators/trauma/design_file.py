"""Reading one design: a table with a row for each hospital, or a row of `front.csv`."""

from pathlib import Path

import numpy as np

from asktell.arrays import Ints
from asktell.errors import InputError, listed
from asktell_evaluators.tables.table import Table, read_table
from asktell_evaluators.trauma.region import Region
from asktell_evaluators.trauma.region_file import level_column


def read_design(path: Path, region: Region, trial: int | None = None) -> Ints:
    """Hospitals that a table of rows leaves out keep today's level."""
    try:
        table = read_table(path, {"hospital": ["hospital", "name"], "level": ["level"]})
    except InputError as error:
        try:
            table = read_table(path, {name: [name] for name in region.hospitals}, {"trial": ["trial"]})
        except InputError:
            raise InputError(f"{error} (or give a column for each hospital, as in front.csv)") from None
        return _one_row(table, region, trial)
    design = np.full(len(region.hospitals), -1) if region.today is None else region.today.copy()
    rows = table.lookup("hospital", region.hospitals, "a hospital of the region")
    table.check(np.bincount(rows, minlength=1)[rows] > 1, lambda at: f"{region.hospitals[rows[at]]!r} is listed twice")
    design[rows] = level_column(table, "level", region.levels)
    if (design < 0).any():
        raise InputError(f"{path}: there is no level for {listed(np.array(region.hospitals)[design < 0], 5)}")
    return design


def _one_row(table: Table, region: Region, trial: int | None) -> Ints:
    if trial is not None:
        table.keep(table.numbers("trial", default=-1) == trial)
    if len(table) != 1:
        cause = (
            f"there are {len(table)} designs; choose one with --trial"
            if trial is None
            else f"there is no trial {trial}"
        )
        raise InputError(f"{table.place}: {cause}")
    return np.concatenate([level_column(table, name, region.levels) for name in region.hospitals])
