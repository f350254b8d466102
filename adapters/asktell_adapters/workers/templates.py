"""Input files with fields such as {{ dose:.3f }}. A field is a variable's name and a format, and never code."""

import re
from collections.abc import Mapping
from typing import Any

from asktell.errors import InputError, listed, shown
from asktell.problem.variables import Listed, Real, Variable

MOST_TEMPLATE_BYTES = 64 * 2**20
_FIELD = re.compile(r"\{\{(?!\{)([^{}\n]{0,300})\}\}")
_FORMAT = re.compile(r"[<>^]?[-+ ]?#?0?(\d{1,3})?(\.\d{1,2})?[deEfFgGs]?")
_PLAIN_WORD = re.compile(r"[\w+-]+(\.[\w+-]+)*")
_SCRIPT_ENDINGS = (
    ".sh",
    ".bash",
    ".zsh",
    ".csh",
    ".bat",
    ".cmd",
    ".ps1",
    ".py",
    ".pl",
    ".r",
    ".m",
    ".tcl",
    ".js",
    ".jl",
)


def as_text(template: bytes) -> str:
    """Whatever the encoding, the bytes around the fields come back as they were."""
    return template.decode("utf-8", "surrogateescape")


def _parts(field: str, names: Mapping[str, Any]) -> tuple[str, int | None, str]:
    """The variable, its entry if one is named, and the format."""
    name, _, form = (field, "", "") if field.strip() in names or ":" not in field else field.rpartition(":")
    name = name.strip()
    indexed = None if name in names else re.fullmatch(r"(.+)\[([0-9]{1,7})\]", name)
    return (indexed[1], int(indexed[2]), form.strip()) if indexed else (name, None, form.strip())


def check(template: bytes, target: str, variables: Mapping[str, Variable], is_run: bool) -> set[str]:
    """Returns the variables that it uses. `is_run` says that the command names the file as its program."""
    text = as_text(template)
    used = set()
    if "\0" in text:
        raise InputError("a template must be text, in UTF-8 or a code page")
    is_script = is_run or text.startswith("#!") or target.lower().endswith(_SCRIPT_ENDINGS)
    for match in _FIELD.finditer(text):
        try:
            used.add(_check_field(match[1], variables, is_script))
        except InputError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"line {line}, {shown(match[0])}: {error}") from None
    if left_open := re.search(r"\{\{\s*(" + "|".join(map(re.escape, variables)) + r")\b", _FIELD.sub("", text)):
        raise InputError(f"{shown(left_open[0])} is never closed with }}}}")
    return used


def _check_field(field: str, variables: Mapping[str, Variable], is_script: bool) -> str:
    name, entry, form = _parts(field, variables)
    if (variable := variables.get(name)) is None:
        raise InputError(f"there is no such variable; they are {listed(variables)}")
    if entry is not None and entry >= (variable.size or 0):
        raise InputError(f"{name} has {f'{variable.size} entries, from 0' if variable.size else 'no entries'}")
    if not _FORMAT.fullmatch(form):
        raise InputError("a format is a width, a precision and a letter, such as 10.3f, 5d or 12.4E")
    for value in variable.values if isinstance(variable, Listed) else [1.0 if isinstance(variable, Real) else 1]:
        try:
            _written(value, form)
        except ValueError:
            raise InputError(f"the format does not suit a value such as {shown(value)}") from None
        if isinstance(value, str) and not value.isprintable():
            raise InputError(f"the value {shown(value)} would break out of its line")
        if isinstance(value, str) and is_script and not _PLAIN_WORD.fullmatch(value):
            raise InputError(
                f"in a script, the value {shown(value)} could act as a command or a path; use a plain word"
            )
    return name


def _written(value: Any, form: str) -> str:
    if value is None:  # blanks keep fixed columns in place
        found = _FORMAT.fullmatch(form)
        return " " * int(found[1]) if found and found[1] else ""
    return format(value, form)


def filled(template: bytes, params: Mapping[str, Any], texts: Mapping[str, list[Any]]) -> bytes:
    """`texts` are each variable's declared values. Params may come from a server, so no other text is let in."""

    def field(match: re.Match[str]) -> str:
        name, entry, form = _parts(match[1], params)
        value = params[name].tolist() if hasattr(params[name], "tolist") else params[name]
        values = [value] if not isinstance(value, list) else value if entry is None else [value[entry]]
        for each in values:
            if not isinstance(each, int | float | None) and each not in texts.get(name, ()):
                raise InputError(f"{shown(each)} is not one of the values of {name}")
        return " ".join(_written(each, form) for each in values)

    return _FIELD.sub(field, as_text(template)).encode("utf-8", "surrogateescape")
