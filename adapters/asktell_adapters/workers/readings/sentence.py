"""Which of the numbers on a line belongs to its label.

It is the one after the label's `=` or `:`. With neither, it is the first. Numbers in brackets, in names and in ordinals
are part of the label. Where a line can be taken in two ways, it is refused.
"""

import re

from asktell.errors import InputError, shown
from asktell_adapters.workers.readings.notation import CURRENCY, MONTH, NOT_FINITE, START, number_at

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONE_IN_BRACKETS = re.compile(rf"(?<=[\s:=])[(\[] *{START}[0-9.,eE+-]* *(?:%|(?:±|\+/-)[^()]*)?[)\]](?! *[:=])")
_SEPARATOR = re.compile(r"=+>?|->|:=|(?<![0-9]):+|:(?![0-9])")
_NUMBER = re.compile(
    rf"(?<![\w)*])\*+(?![\w(*])|(?<!\w)(?i:{NOT_FINITE.pattern})"
    rf"|(?<![\w^])(?<![0-9][.,:])(?<!\w\*\*)(?<![^\W\d][-^/#])(?<!\w\^-)(?![0-9]+(?:st|nd|rd|th)\b)(?!(?<=[^\W\d])[-.]){START}"
)
_NO_VALUE = re.compile(
    r"(?<![\w/])(?:n/?a|none|null|nil|no|not|never|unknown|undefined|missing|invalid|skipped|failed|aborted|diverged|"
    r"timed out|(?:less|more|greater) than|at (?:least|most)|below|above|minus|negative)(?![\w/])|\?|(?<!\S)--(?!\S)",
    re.IGNORECASE,
)
_PREPOSITION = re.compile(r"\b(?:at|for|in|on|per|over|after|of|from|to|by|with)\b", re.IGNORECASE)
_VERB = re.compile(r"\b(?:is|was|are|were|equals)\b")
_CLAUSE_END = re.compile(r"[,;] |[\t|]|  ")
_NAMED = re.compile(r"(?i) {1,2}(?!.*?(?:err|code|status|exit)\w* ?=)[^\W\d]\w* ?=")  # "Objective: profit = 5"
# What may stand between a separator and its number: R's index, a type's name, a currency's code, or a hedge.
_LEAD_IN = re.compile(
    r"""(?:[\s"'|~≈=:]|\.\.+|\[1\](?=\ +\S)|[\w.]+\(|\[(?![^\]]*\]\ *[-+.0-9])|\((?=[^()]*,\ )
    |(?:USD|EUR|GBP|CHF|JPY|CNY|about|approx\.?|approximately|mean|average|avg|total|value)(?=[ =:]))*""",
    re.VERBOSE,
)


def number_meant(rest: str, is_introduced: bool) -> tuple[float, int, int]:
    """The number, and its span, in the `rest` of a label's line. `is_introduced`: the label ends in a separator."""
    start = _after_separator(rest, 0) if is_introduced else _start_of_number(rest)
    value, end = number_at(rest, start)
    return value, start, end


def only_ends_a_label(rest: str) -> bool:
    """Whether nothing stands in place of a number, which may then start the next line."""
    ending = re.sub(r".*[:=]", "", _BRACKETS.sub("", rest))
    has_number = _NUMBER.search(_without_brackets(rest)) or _LONE_IN_BRACKETS.search(rest.rpartition(":")[2])
    return not (has_number or _NO_VALUE.search(rest) or re.search(r"\w|^\s*-\s*$", ending))


def has_several_numbers(line: str) -> bool:
    return len(_NUMBER.findall(_without_brackets(line))) > 1


def starts_with_number(line: str) -> bool:
    return bool(_NUMBER.match(line.lstrip().removeprefix("[1]").lstrip()))


def _without_brackets(text: str) -> str:
    return _BRACKETS.sub(lambda match: "\0" * len(match[0]), text)


def _after_separator(rest: str, start: int) -> int:
    if (named := _NAMED.match(rest, start)) and not _NO_VALUE.search(named[0]):
        start = named.end()
    lead_in = _LEAD_IN.match(rest, start)
    return lead_in.end() if lead_in else start


def _start_of_number(rest: str) -> int:
    bare = _without_brackets(rest)
    separator = _SEPARATOR.search(bare)
    head = bare[: separator.start()] if separator else bare
    numbers = list(_NUMBER.finditer(head))
    if _NO_VALUE.search(head[: numbers[0].start()] if numbers else head):
        raise InputError(f"there is no number, but {shown(rest.strip())}")
    if _LONE_IN_BRACKETS.search(rest, 0, numbers[0].start() if numbers else len(head)) and (numbers or separator):
        raise _doubt(rest)
    if separator and (not numbers or _belong_to_label(head, numbers)):
        return _after_separator(rest, separator.end())
    if not numbers:
        return _after_separator(rest, 0)
    clause_end = _CLAUSE_END.search(head, numbers[0].end())
    if separator and not clause_end:
        raise _doubt(rest)
    return _without_separator(rest, head, numbers)


def _belong_to_label(head: str, numbers: list[re.Match[str]]) -> bool:
    """As in "Stress 2 =" and "Wait at 20 C =", but not in "Wait 20, cost =" or "Wait is 20 cost ="."""
    if _CLAUSE_END.search(head.rstrip(" .\t\0"), numbers[0].end()) or _VERB.search(head):
        return False
    words_after = head[numbers[-1].start() :].replace("\0", "").rstrip(" .").split()[1:]
    is_qualified = _PREPOSITION.search(head, 0, numbers[0].start())
    if len(numbers) > 1 and not is_qualified:
        return False
    return not words_after or bool(is_qualified and len(words_after) == 1)


def _without_separator(rest: str, head: str, numbers: list[re.Match[str]]) -> int:
    verb = _VERB.search(head)
    if verb and _PREPOSITION.search(head, 0, numbers[0].start()):
        return _after_separator(rest, verb.end())
    start = numbers[0].start()
    before = head[:start]
    may_name = re.search(r"[^\W\d] $", before) and re.match(r"[0-9]+%?\s", head[start:]) and not verb
    if len(numbers) > 1 and may_name:  # as in "Stress node 3  12.5"
        raise _doubt(rest)
    if _PREPOSITION.search(before) and not _ends_the_sentence(before, rest[start:], len(numbers)):
        raise _doubt(rest)
    if re.search(rf"\b{MONTH}\.? $", before, re.IGNORECASE):
        raise _doubt(rest)
    if re.search(rf"(?:[<>≤≥±(]|\+/-|[—–−]|--)\s*{CURRENCY}?$", before):
        raise _doubt(rest)
    return start


def _ends_the_sentence(before: str, rest: str, count: int) -> bool:
    """As in "Finished in 12.5 s" and "Wait in minutes   12.5", but not in "Wait for ward 7" or "Wait at 20 C   n/a"."""
    is_set_off = before.endswith(("  ", "\t", ".."))
    if is_set_off or not (re.search(_PREPOSITION.pattern + " $", before) or re.match(r"\S*[0-9]\.[0-9]", rest)):
        return is_set_off
    return count == 1 and not _NO_VALUE.search(rest) and not re.search(r"[(\t]|  ", rest.rstrip())


def _doubt(rest: str) -> InputError:
    return InputError(f"it is not clear which number is meant in {shown(rest.strip())}")
