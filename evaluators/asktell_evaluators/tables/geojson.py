"""GeoJSON's points as a grid: a row for each feature, with its position and its properties."""

import json
import re
from typing import Any

from asktell.errors import InputError, shown
from asktell_evaluators.tables.cells import folded
from asktell_evaluators.tables.grid import MOST_CELLS, Grid, plain_cell
from asktell_evaluators.tables.text import parse_json

_POSITION = ["longitude", "latitude"]


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text))


def features(text: str) -> Grid:
    collection = parse_json(text)
    found = collection.get("features") if isinstance(collection, dict) else None
    if not isinstance(found, list) or not all(isinstance(feature, dict) for feature in found):
        raise InputError("this is JSON, but not a GeoJSON FeatureCollection; save the table as CSV")
    system = json.dumps(collection.get("crs") or "CRS84")
    if not re.search(r"CRS84|\b(4326|4269|4258|4283)\b", system):
        raise InputError(f"its positions are not in degrees, but in {shown(system)}; export it as WGS 84")
    properties = [each if isinstance(each := feature.get("properties"), dict) else {} for feature in found]
    names = list({name: None for each in properties for name in each if folded(name) not in _POSITION})
    if len(names) * len(found) > MOST_CELLS:
        raise InputError(f"the file has over {MOST_CELLS:,} cells, which is the limit")
    rows = [[*_POSITION, *names]]
    for number, (feature, own) in enumerate(zip(found, properties, strict=True), start=1):
        rows.append([*_position(feature.get("geometry"), number), *(plain_cell(own.get(name)) for name in names)])
    return Grid(enumerate(rows))


def _position(geometry: Any, number: int) -> list[Any]:
    match geometry:
        case None | {"coordinates": []}:
            return ["unknown", "unknown"]
        case {"type": "Point", "coordinates": [x, y, *_]} | {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
            return [plain_cell(x), plain_cell(y)]
    raise InputError(f"feature {number} is not a point; export the features' centroids")
