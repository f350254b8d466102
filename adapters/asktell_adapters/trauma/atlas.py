"""Coasts, borders and towns for a map. `tools/build_atlas.py` makes the data from Natural Earth (public domain)."""

from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints

MOST_TOWNS, MOST_POINTS = 60, 30_000
MARGIN, LEAST_MARGIN = 0.07, 0.25  # a share of the span; degrees


def near(longitudes: Floats, centre: float) -> Floats:
    """Longitudes within half a turn of the centre, so that a region may straddle the 180th meridian."""
    return (longitudes - centre + 180) % 360 - 180 + centre


def excerpt(places: Floats) -> dict[str, Any]:
    """What lies around these rows of (latitude, longitude). Points in it are (longitude, latitude)."""
    points = np.column_stack([near(places[:, 1], places[0, 1]), places[:, 0]])
    margin = np.maximum(MARGIN * np.ptp(points, axis=0), LEAST_MARGIN)
    box = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    # The page fits the box to the screen, and so shows more on two sides.
    reach = np.ptp(box, axis=0).max() * np.array([1.5, 0.75])
    outer = box + np.array([-reach, reach])
    with files(__package__).joinpath("atlas.npz").open("rb") as file, np.load(file) as atlas:
        scale = int(atlas["steps_per_degree"])
        found = dict[str, Any]()
        for layer in ("land", "countries", "states"):
            lines = list(_clipped(atlas[layer].cumsum(axis=1).T / scale, atlas[f"{layer}_lengths"], outer))
            stride = sum(map(len, lines)) // MOST_POINTS + 1
            found[layer] = [np.vstack([line[:-1:stride], line[-1]]).round(3).tolist() for line in lines]
        towns = atlas["towns"] / scale
        names = atlas["town_names"].tobytes().decode().split("\n")
    towns[:, 0] = near(towns[:, 0], places[0, 1])
    inside = np.flatnonzero(((box[0] <= towns) & (towns <= box[1])).all(axis=1))[:MOST_TOWNS]
    return found | {"box": box.tolist(), "towns": [[names[town], *towns[town].tolist()] for town in inside]}


def _clipped(points: Floats, lengths: Ints, box: Floats) -> Iterator[Floats]:
    """Points beyond the box are pressed onto its edge, which keeps the inside of a coast as it was."""
    turns = [turn for turn in (-360, 0, 360) if box[0, 0] < turn + 180 and turn - 180 < box[1, 0]]
    starts = lengths.cumsum(dtype=np.int64) - lengths
    least, most = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    for turn in turns:
        low, high = box - (turn, 0)
        for line in np.flatnonzero(((most >= low) & (least <= high)).all(axis=1)):
            pressed = points[starts[line] : starts[line] + lengths[line]].clip(low, high)
            pressed = pressed[np.append(True, np.diff(pressed, axis=0).any(axis=1))]
            edges = np.hstack([pressed == low, pressed == high])
            needless = np.zeros(len(pressed), dtype=bool)
            needless[1:-1] = (edges[:-2] & edges[1:-1] & edges[2:]).any(axis=1)
            if len(pressed) > 1:
                yield pressed[~needless] + (turn, 0)
