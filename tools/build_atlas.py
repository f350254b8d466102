"""Make the reports' atlas from Natural Earth's 1:10,000,000 shapefiles, which are in the public domain.

pip install pyshp shapely; python tools/build_atlas.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import shapefile
from shapely import LineString

ATLAS = Path(__file__).resolve().parent.parent / "adapters/asktell_adapters/trauma/atlas.npz"
LAYERS = {"land": "land", "countries": "admin_0_boundary_lines_land", "states": "admin_1_states_provinces_lines"}
STEPS_PER_DEGREE, TOLERANCE = 200, 0.008


def layer(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The steps from each point to the next, as (longitude, latitude), and the length of each line."""
    lines = []
    reader = shapefile.Reader(path)
    for shape in map(reader.shape, range(len(reader))):  # by the index, as some files have gaps between records
        for part in np.split(np.array(shape.points), shape.parts[1:]) if shape.points else ():
            simple = np.array(LineString(part).simplify(TOLERANCE, preserve_topology=False).coords)
            if len(np.unique(simple, axis=0)) > 1:
                lines.append(np.rint(simple * STEPS_PER_DEGREE).astype(np.int32))
    steps = np.diff(np.concatenate(lines), axis=0, prepend=np.zeros((1, 2), dtype=np.int32))
    return np.ascontiguousarray(steps.T), np.array([len(line) for line in lines], dtype=np.int32)


def main(folder: Path) -> None:
    arrays = {"steps_per_degree": np.array(STEPS_PER_DEGREE)}
    for name, source in LAYERS.items():
        arrays[name], arrays[f"{name}_lengths"] = layer(folder / f"ne_10m_{source}")
    places = shapefile.Reader(folder / "ne_10m_populated_places_simple", encodingErrors="replace").shapeRecords()
    towns = sorted(places, key=lambda town: -town.record["pop_max"])
    names = [town.record["nameascii" if "\ufffd" in town.record["name"] else "name"] for town in towns]
    arrays["towns"] = np.rint(np.array([town.shape.points[0] for town in towns]) * STEPS_PER_DEGREE).astype(np.int32)
    arrays["town_names"] = np.frombuffer("\n".join(names).encode(), dtype=np.uint8)
    np.savez_compressed(ATLAS, **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
