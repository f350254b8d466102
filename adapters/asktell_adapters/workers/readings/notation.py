"""One number, in the notations that programs print. What could be read in two ways is refused."""

import re

from asktell.errors import InputError, shown

CURRENCY = r"(?:(?:US|[AC])?\$|[£€¥₹])"
_MINUS = "-−–‐‑‒﹣－"
_SIGN = rf"[+{_MINUS}]".replace("+-", r"+\-")
START = rf"(?:{_SIGN}{CURRENCY} ?|{CURRENCY} ?{_SIGN}?|{_SIGN})?(?:[0-9]|(?<!\.)\.[0-9])"
NOT_FINITE = re.compile(r"[-+]?(?:nan|inf(?:inity)?)\b", re.IGNORECASE)

_GROUP_MARKS = "'’_\N{NO-BREAK SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}"
_NUMBER = re.compile(
    rf"""(?P<lead>{_SIGN}{CURRENCY}\ ?|{CURRENCY}\ ?{_SIGN}?|{_SIGN})?
    (?P<digits>
        [1-9][0-9]{{0,2}} (?: (?:,[0-9]{{3}})+\.[0-9]+ | (?:,[0-9]{{3}}){{2,}} ) (?![0-9]|,[0-9])
      | [1-9][0-9]{{0,2}} (?:[{_GROUP_MARKS}][0-9]{{3}})+ (?:\.[0-9]+)? (?![0-9])
      | [0-9]+\.?[0-9]* | \.[0-9]+ )
    (?: [eEdDqQ] (?P<exponent>{_SIGN}?[0-9]+)
      | [ED]\ (?P<unsigned>[0-9]{{2}})(?![0-9.])                  # Fortran may write a blank for a plus
      | \ ?[x×*·]\ ?10 (?:\^|\*\*) (?P<open>[({{])? (?P<power>{_SIGN}?[0-9]+) (?(open)[)}}])
      | \ ?[x×*·]\ ?10 (?P<raised>[⁻⁺]?[⁰¹²³⁴-⁹]+) )?""",
    re.VERBOSE,
)
_BARE_EXPONENT = re.compile(r"[-+][1-9][0-9]{2}(?![0-9.])")  # Fortran drops the letter before three digits
_TO_ASCII = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻" + _MINUS, "0123456789+" + "-" * (len(_MINUS) + 1))

_SUFFIXES = {"k": 3, "meg": 6, "Meg": 6, "MEG": 6, "u": -6, "µ": -6, "μ": -6}  # these are no unit's name
_MAY_SCALE = re.compile(r"[afpnuµμmkKMUGTBeEdDij]|bn|[xX][a-fA-F]+$")
_PLAIN_UNITS = re.compile(r"kg|km|mm|min(ute)?s?|mol|mph|psi|ppm|ft|atm|dB|d|days?|deg(ree)?s?|[Bb]ytes?|Bq|pts?|px")
_LETTERS = re.compile(r"[^\W\d_]+")
_TIME_UNIT = r"(?:[dhms]|days?|hours?|hrs?|min(?:ute)?s?|sec(?:ond)?s?|ms|ft|lbs?|in|oz)\b"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b"
_MORE_THAN_ONE = "could be read as more than one number"

# What may not follow: any number; a number with neither a point nor an exponent; and one that may go on in groups.
_AFTER_ANY = re.compile(
    rf"""[.:][0-9] | \.?\# | [⁰¹²³⁴-⁹⁻¼-¾] | \ ?(?:\^|\*\*)[-+(\d] | /\ ?[0-9] | \ /\ [0-9] | [{_MINUS}](?:[\s,;)]|$)
    | \([0-9]+\)[eE] | \ [eE]\ ?[-+]?\ ?[0-9] | \ ?[x×*·]\ ?10(?![0-9.]) | [{_GROUP_MARKS}][0-9]
    | \ ?[-+]\ ?[0-9.]+(?:e[-+]?[0-9]+)?\ ?[ij]\b | \ (?i:thousand|million|billion|trillion|bn|mn|mio|meg)\b
    | \ k\b(?!\ ?[=:]) | \ ?{_TIME_UNIT},?\ [0-9][0-9.]*(?:\ ?{_TIME_UNIT}|:[0-9])""",
    re.VERBOSE,
)
_AFTER_WHOLE = re.compile(rf",[0-9]|[{_MINUS}][0-9]|\ [0-9]+/[0-9]|\.?[- ](?i:{MONTH})|\ ?[ap]\.?m\b\.?$")
_NEXT_GROUP = re.compile(r" [0-9]{3}(?![0-9])")


def number_at(text: str, start: int, spaces_part: bool = False) -> tuple[float, int]:
    """The number that starts there, and its end. With `spaces_part`, "1 234" is known to be two numbers."""
    if word := NOT_FINITE.match(text, start):
        return float(word[0]), word.end()
    if text.startswith("*", start):
        raise InputError("there are stars, as Fortran writes a number that overflows its field")
    found = _NUMBER.match(text, start)
    if not found:
        raise InputError(f"there is no number, but {shown(text[start:].strip())}")
    digits, end = found["digits"], found.end()
    exponent = found["exponent"] or found["unsigned"] or found["power"] or found["raised"]
    if not exponent and re.fullmatch(r"[0-9]?\.[0-9]+", digits) and (bare := _BARE_EXPONENT.match(text, end)):
        exponent, end = bare[0], bare.end()
    if _goes_on(digits, exponent is not None, text[end:], spaces_part):
        raise InputError(f"{shown(text[start:][:40].strip())} {_MORE_THAN_ONE}")
    scale, end = _suffix(text, start, end)
    sign = "-" if "-" in (found["lead"] or "").translate(_TO_ASCII) else ""
    power = int((exponent or "0").translate(_TO_ASCII)[:8]) + scale
    return float(f"{sign}{re.sub('[^0-9.]', '', digits)}e{power}"), end


def _goes_on(digits: str, has_exponent: bool, rest: str, spaces_part: bool) -> bool:
    if _AFTER_ANY.match(rest):
        return True
    if has_exponent:
        return False
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", digits):  # its point may group thousands
        return bool(re.match(r",[0-9]+(?![0-9.])", rest))
    if "." in digits[:-1]:
        return False
    return bool(_AFTER_WHOLE.match(rest) or (len(digits) <= 3 and not spaces_part and _NEXT_GROUP.match(rest)))


def _suffix(text: str, start: int, end: int) -> tuple[int, int]:
    """The power of ten that the letters on a number stand for, and where the number then ends."""
    letters = _LETTERS.match(text, end)
    if not letters:
        return 0, end
    word = shown(text[start:].split()[0])
    if text[letters.end() : letters.end() + 1].isdecimal():
        raise InputError(f"{word} {_MORE_THAN_ONE}")
    if letters[0] in _SUFFIXES:
        return _SUFFIXES[letters[0]], letters.end()
    if letters[0] in ("st", "nd", "rd", "th") or (
        _MAY_SCALE.match(letters[0]) and not _PLAIN_UNITS.fullmatch(letters[0])
    ):
        raise InputError(f"in {word}, {shown(letters[0])} may be a unit or may change the number")
    return 0, end


def whole_number(text: str, start: int, end: int) -> tuple[float, int, int]:
    """The number that fills this word of the text, but for quotes, a unit or a comma; and its span."""
    word = text[start:end]
    first = start + len(word) - len(word.lstrip("\"'[=:|"))
    value, last = number_at(text, first, spaces_part=True)
    if re.search("[0-9]", text[last:end]):
        raise InputError(f"{shown(word)} is not one number")
    return value, first, last
