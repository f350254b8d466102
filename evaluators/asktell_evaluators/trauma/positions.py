"""Positions as people write them: decimal degrees, degrees and minutes, hemispheres, pairs and WKT."""

import re
from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import InputError, shown
from asktell_evaluators.tables.headers import Columns, Layout
from asktell_evaluators.tables.table import Table

_NAMES = {
    "latitude": ["latitude", "lat", "latitud", "breitengrad", "纬度"],
    "longitude": ["longitude", "longitud", "lon", "long", "lng", "längengrad", "经度"],
}
_HEMISPHERES = {"latitude": ("north", "south"), "longitude": ("east", "west")}  # positive, then negative
_PAIRS = [f"{a}{mark}{b}" for a in ("lat", "latitude") for b in ("lon", "long", "lng", "longitude") for mark in " ,/"]
_REVERSED_PAIRS = [f"{b}{mark}{a}" for a in ("lat", "latitude") for b in ("lon", "long", "longitude") for mark in " ,/"]
_ONE_COLUMN = ["position", "coordinates", "wkt", "geometry", "geom", "the_geom", "point", "gps", "geolocation"]
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[nsew])?\s*(?P<sign>[-+−])?\s*(?P<degrees>{_NUMBER})"
    rf"(?:\s*(?:[°º˚:d\s]|deg)\s*(?P<minutes>{_NUMBER})(?:\s*['′’´:m\s]\s*(?P<seconds>{_NUMBER}))?)?"
    r"\s*(?:deg|[°º˚'′’´\"″”]*)\s*(?P<after>[nsew])?"
)
_FOOTNOTE = re.compile(r"\s*(?:[*†‡⁰¹²³⁴-⁹]+|\[\w{1,2}\]|\((?:\w|[a-z. ]{3,})\))$")
_COMPASS = re.compile(r"\b(north|south|east|west)\b")
MOST_CHARACTERS = 100


def with_position(required: Columns, optional: Columns, hints: Columns) -> Layout:
    """The layout of a table that has a position on each row."""
    columns = {"position": [*_ONE_COLUMN, *_PAIRS, *_REVERSED_PAIRS, "location"]}
    for axis, letter in (("latitude", "y"), ("longitude", "x")):
        endings = [*_HEMISPHERES[axis], *(word[0] for word in _HEMISPHERES[axis]), "dd", "deg"]
        endings += [f"°{word[0]}" for word in _HEMISPHERES[axis]]
        columns[axis] = [*_NAMES[axis], letter, *(f"{name} {end}" for name in _NAMES[axis][:4] for end in endings)]
    return Layout(required, {**columns, **optional}, [("latitude", "longitude"), ("position",)], hints)


def positions(table: Table) -> tuple[Floats, Bools]:
    """Each row's latitude and longitude, and whether they are usable. (0, 0) is how many systems write "unknown"."""
    if "latitude" not in table or "longitude" not in table:
        _split_pairs(table)
    elif "position" in table:
        table.drop("position")
    found = np.column_stack([_degrees(table, axis) for axis in _NAMES])
    return found, (np.abs(found[:, 0]) <= 90) & (np.abs(found[:, 1]) <= 180) & found.any(axis=1)


def _each(table: Table, column: str, read: Callable[[str], object]) -> list:  # type: ignore[type-arg]
    texts = table.texts(column)
    known = {}
    for text in dict.fromkeys(texts):
        try:
            known[text] = read(text.lower())
        except ValueError as error:
            table.refuse(texts.index(text), f"{table.headers[column]} is {shown(text)}, which {error}")
    return [known[text] for text in texts]


def _is_unknown(text: str) -> bool:
    """Words in place of a position, as "Unknown" or "see note 2"."""
    is_a_remark = not re.search(r"\d", text) or re.fullmatch(r"\W*[a-z]{3}[a-z .]*\d?\W*", text)
    return bool(is_a_remark) and not _COMPASS.search(text)


def _degrees(table: Table, axis: str) -> Floats:
    lettered = np.zeros(len(table), dtype=bool)
    try:
        table.numbers(axis, default=np.nan)
    except InputError:
        angles = _each(table, axis, lambda text: _angle(text, axis))
        table.put(axis, [angle for angle, _ in angles])
        lettered = np.array([has_letter for _, has_letter in angles])
    values = table.numbers(axis, default=np.nan, units={"second": 1.0})  # "(S)" is no time here
    negative = _HEMISPHERES[axis][1]
    header_says = re.search(rf"(?<![a-z])({negative}|{negative[0]})(?![a-z])", table.headers[axis].lower())
    names_both = re.search(
        r"(?<![a-z])([ne]|north|east|neg\w*)(?![a-z])|[-−]\s*[)=]|=\s*[-−]", table.headers[axis].lower()
    )
    if header_says and not names_both and (values[~lettered] > 0).any():
        table.remarks.append(f"{table.headers[axis]} was read as degrees {negative}")
        return np.where(lettered, values, -values)
    return values


def _angle(text: str, axis: str) -> tuple[float | str, bool]:
    """Degrees, or the text of a plain number; and whether it named its hemisphere."""
    text = re.sub(r"\(([nsew])\)$", r"\1", text)
    text = _FOOTNOTE.sub("", text) if len(text) <= MOST_CHARACTERS else text
    if _is_unknown(text):
        return np.nan, False
    if re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", text):
        return text, False
    match = len(text) <= MOST_CHARACTERS and _ANGLE.fullmatch(_COMPASS.sub(lambda word: word[0][0], text))
    if not match or (match["before"] and match["after"]):
        raise ValueError("is not a position in degrees")
    letter = match["before"] or match["after"]
    positive, negative = (word[0] for word in _HEMISPHERES[axis])
    if letter and letter not in (positive, negative):
        raise ValueError(f"is not a {axis}; are the columns swapped?")
    parts = [float(part.replace(",", ".")) for part in match.group("degrees", "minutes", "seconds") if part]
    has_minus = match["sign"] in ("-", "−")
    if max(parts[1:], default=0) > 60 or any(part % 1 for part in parts[:-1]) or (has_minus and letter == positive):
        raise ValueError("is not a position in degrees")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if has_minus or letter == negative else size, bool(letter)


def _split_pairs(table: Table) -> None:
    header = table.headers["position"]
    longitude_first = bool(re.search(r"(lon|lng).*lat|\bx\W+y\b", header.lower()))
    pairs = _each(table, "position", lambda text: _pair(text, longitude_first))
    for index, axis in enumerate(_NAMES):
        table.put(axis, [pair[index] for pair in pairs], header)


def _pair(text: str, longitude_first: bool) -> list[float]:
    if _is_unknown(text):
        return [np.nan, np.nan]
    point = re.fullmatch(r"(?:srid=\d+;)?(?:multi)?point\s*z?m?\s*\(+\s*(\S+)\s+([^\s()]+)[^(),]*\)+", text[:200])
    halves = list(point.groups()) if point else _halves(text.strip("()[] ")[: 2 * MOST_CHARACTERS])
    if len(halves) != 2:
        raise ValueError("is not a latitude and a longitude")
    if re.search(r"^[nsew]|[nsew]$", halves[0]):
        longitude_first = bool(re.search(r"^[ew]|[ew]$", halves[0]))
    if point or longitude_first:
        halves.reverse()
    angles = [_angle(half, axis)[0] for half, axis in zip(halves, _NAMES, strict=True)]
    try:
        return [float(str(angle).replace(",", ".").replace("−", "-")) for angle in angles]
    except ValueError:
        raise ValueError("is not a latitude and a longitude") from None


def _halves(text: str) -> list[str]:
    between_hemispheres = r"\s+(?=[nsew]\s*\d)" if text[:1].isalpha() else r"(?<=[nsew])\s*(?=\d)"
    for separator in (r"[;/|]", r",\s+", between_hemispheres, r"\s+", ","):
        if len(halves := re.split(separator, text)) == 2:
            return [half.strip(" ,") for half in halves]
    return []
