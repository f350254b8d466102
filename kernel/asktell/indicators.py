"""Quality indicators for sets of objective vectors, one row a point. Inputs are left unchanged.

Objectives are minimised, except those marked in `maximise`: one flag for all, or one for each.
"""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from asktell.arrays import Floats
from asktell.errors import InputError

Flags = bool | Sequence[bool]


def hypervolume(points: ArrayLike, reference: ArrayLike, *, maximise: Flags = False) -> float:
    """The volume that the points dominate, up to the reference point. Points beyond it add nothing.

    >>> hypervolume([[1, 2], [2, 1]], reference=[3, 3])
    3.0
    """
    ours, corner = _minimised(points, [np.asarray(reference)], maximise)
    ours = ours[(ours < corner).all(axis=1)]
    if not len(ours):
        return 0.0
    return float(corner[0, 0] - ours.min() if ours.shape[1] == 1 else moocore.hypervolume(ours, ref=corner[0]))


def igd(points: ArrayLike, front: ArrayLike) -> float:
    """The mean distance from each point of `front` to the nearest of `points`; infinite if there are none.

    This is the inverted generational distance.

    >>> igd([[0, 1]], front=[[0, 1], [0, 3]])
    1.0
    """
    ours, target = _minimised(points, front, False)
    if not len(ours):
        return float("inf")
    return float(moocore.igd(_two_columns(ours), ref=_two_columns(target)))


def igd_plus(points: ArrayLike, front: ArrayLike, *, maximise: Flags = False) -> float:
    """As `igd`, counting only the objectives in which a point is worse than the front's."""
    ours, target = _minimised(points, front, maximise)
    if not len(ours):
        return float("inf")
    return float(moocore.igd_plus(_two_columns(ours), ref=_two_columns(target)))


def coverage(points: ArrayLike, others: ArrayLike, *, maximise: Flags = False) -> float:
    """The share of `others` that some point dominates or equals (Zitzler's C). Costs the product of the sizes."""
    ours, theirs = _minimised(points, others, maximise)
    return float(np.mean([(ours <= other).all(axis=1).any() for other in theirs]))


def _minimised(points: ArrayLike, others: ArrayLike, maximise: Flags) -> tuple[Floats, Floats]:
    theirs = np.asarray(others, dtype=float)
    if theirs.ndim != 2 or not theirs.size:
        raise InputError(f"the reference must hold at least one point, one row each; its shape is {theirs.shape}")
    ours = np.asarray(points, dtype=float)
    if not ours.size:
        ours = np.empty((0, theirs.shape[1]))
    if ours.ndim != 2 or ours.shape[1] != theirs.shape[1]:
        raise InputError(f"the points must have the shape (n, {theirs.shape[1]}), not {ours.shape}")
    if not (np.isfinite(ours).all() and np.isfinite(theirs).all()):
        raise InputError("every objective value must be finite")
    if np.shape(maximise) not in ((), (theirs.shape[1],)):
        raise InputError(f"maximise must be one flag, or one for each of the {theirs.shape[1]} objectives")
    signs = np.where(maximise, -1.0, 1.0)
    return ours * signs, theirs * signs


def _two_columns(points: Floats) -> Floats:
    """moocore needs two objectives; a constant second one changes no distance."""
    return points if points.shape[1] > 1 else np.column_stack([points, np.zeros(len(points))])
