"""How close two values of a real are when they differ only by rounding."""

import numpy as np

from asktell.arrays import Floats
from asktell.problem.columns import Columns

DIGITS = 12  # of a variable's range
RULED_DIGITS = 9  # repair keeps a margin, and an equality has a tolerance, both in the tenth digit
LAST_PLACES, LEAST_CELLS = 16, 1e6  # of a float, that a narrow range far from 0 may lose; and how many cells it keeps


def cells_of(columns: Columns, ruled_ranges: Floats) -> Floats:
    """For each column, the width of the cells within which its values count as one; 0 where each counts by itself.

    A negative width is that of the logarithm's cells. `ruled_ranges` are infinite for columns that no rule is on.
    """
    cells = np.zeros(columns.width)
    reals = np.flatnonzero(columns.step == 0)
    low, high, is_log = columns.low[reals], columns.high[reals], columns.log[reals]
    ends = np.array([low, high])
    ends[:, is_log] = np.log(ends[:, is_log])
    ranges = np.where(is_log, ends[1] - ends[0], np.minimum(high - low, ruled_ranges[reals]))
    decades = np.log10(np.maximum(ranges, np.finfo(float).smallest_subnormal))
    is_ruled = np.isfinite(ruled_ranges[reals])
    widths = 10.0 ** np.where(is_ruled, np.ceil(decades) - RULED_DIGITS, np.floor(decades) - DIGITS)
    lost = np.minimum(LAST_PLACES * np.spacing(np.abs(ends).max(axis=0)), ranges / LEAST_CELLS)
    cells[reals] = np.where(is_log, -1, 1) * np.maximum(widths, lost)
    return cells
