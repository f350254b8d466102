"""What a header says of its numbers' unit, where that could change their meaning."""

import re
import unicodedata
from typing import NamedTuple

_MONEY = r"[$£€¥]|usd|eur|gbp"
_SCALES = {
    r"(?:per|/) ?(?:thousand|1000)\b|‰": 1e-3,
    r"(?:per|/) ?(?:100000|100k)\b": 1e-5,
    r"(?:per|/) ?10000\b": 1e-4,
    r"(?:per|/) ?(?:hundred|100)\b": 1e-2,
    r"(?:per|/) ?(?:million|1000000)\b": 1e-6,
    rf"\bmillions?\b|(?:{_MONEY}) ?m\b|\bmio\b": 1e6,
    rf"\bthousands?\b|(?<!\d)1?000s?\b|(?:{_MONEY}) ?k\b|\bk ?(?:{_MONEY})|\(k\)|千": 1e3,
    r"\bhundreds\b|\b100s\b": 1e2,
    r"万": 1e4,
}
_SENSES = {
    "percent": r"%|\bper ?cent(?:age)?\b|\bpct\b",
    "pack": r"\bpack(?:et|age)?s?\b|\bpkg?\b|\bbox(?:es)?\b|盒|包",
    "other container": r"\b(?:carton|pallet|crate|dozen)s?\b|(?:per|/) ?\d+",
    "case": r"(?:per|/) ?(?:case|patient|course)\b",
    "small change": r"\b(?:pence|cents?)\b|\(p\)",
    "second": r"\bsec(?:ond)?s?\b|\(s\)",
    "minute": r"\bmin(?:ute)?s\b|\bminute\b|\(min\)",
    "hour": r"\b(?:hour|hr)s?\b|\(h\)",
    "day": r"\bdays?\b|\bdaily\b",
    "week": r"\bweek(?:s|ly)?\b|\bwk\b",
    "month": r"\bmonth(?:s|ly)?\b|\bquarter(?:ly)?\b",
    "year": r"\byear(?:s|ly)?\b|\bannu(?:al|ally|um)\b|\byr\b",
    "distance": r"\bkm\b|\b(?:mile|(?:kilo)?met(?:re|er))s?\b|\((?:m|mi|ft)\)",
    "mass": r"\b(?:kg|lbs?)\b",
    "radian": r"\brad(?:ian)?s?\b",
}


class Unit(NamedTuple):
    scale: float
    senses: list[str]


def unit_in(header: str) -> Unit:
    text = unicodedata.normalize("NFKC", header).lower().replace("_", " ").replace("[", "(").replace("]", ")")
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text)
    scale = 1.0
    for pattern, factor in _SCALES.items():
        text, count = re.subn(pattern, " ", text)
        scale *= factor if count else 1
    return Unit(scale, [sense for sense, pattern in _SENSES.items() if re.search(pattern, text)])
