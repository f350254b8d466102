"""A trauma study as a TOML file that holds no incident, for a server that must not see them."""

import json
from collections.abc import Mapping
from typing import Any

from asktell.errors import InputError, check_keys, located, mapping, number, one_of, positive, text
from asktell.problem.description import describe
from asktell.problem.problem import Problem
from asktell_adapters.trauma.facts import LABELS, TODAY_FIGURES, public_facts, subject_from
from asktell_adapters.trauma.findings import choices_in
from asktell_evaluators.trauma.system import TraumaSystem

_HEAD = """\
# A trauma study: the hospitals, the rules and today's totals. It holds no incident.
# Serve it with `asktell serve`. The owner of the data evaluates it with `asktell trauma worker`.
"""


def study_text(system: TraumaSystem, algorithm: str, budget: int) -> str:
    settings = {"name": system.region.name, "algorithm": algorithm, "budget": budget, "seed": 1}
    sections = describe(system.problem) | {"trauma": {"digest": system.region.digest(), **public_facts(system)}}
    return _HEAD + _pairs(settings) + "".join(f"\n[{name}]\n{_pairs(pairs)}" for name, pairs in sections.items())


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items() if value is not None)


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: Any) -> str:
    """In ASCII, since a shell may save what is printed in any encoding."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value).splitlines()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        escaped = (
            c if " " <= c <= "~" and c not in '"\\' else f"\\u{ord(c):04x}" if c < "\U00010000" else f"\\U{ord(c):08x}"
            for c in value
        )
        return f'"{"".join(escaped)}"'
    return json.dumps(value)


def read_section(section: Any, problem: Problem) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The study's subject, and its first designs."""
    facts = dict(mapping("it", section))
    check_keys(facts, ["digest", "levels", "time_limit", "patients", "hospitals"], ["currency", "assumptions", "today"])
    levels = _texts("levels", facts["levels"])
    choices = choices_in(problem)
    runs_of_levels = [levels[start:end] for end in range(len(levels) + 1) for start in range(end)]
    if len(choices) != len(problem.variables) or not all(own in runs_of_levels for own in choices):
        raise InputError("each variable must be a choice of neighbouring levels, the most capable first")
    if not set(problem.outputs) <= set(LABELS):
        raise InputError("the objectives and constraints must be those of `asktell trauma study`")
    for key in ("time_limit", "patients"):
        positive(key, facts[key])
    _texts("assumptions", facts.get("assumptions", []))
    _texts("currency", [facts.get("currency") or "none"])
    for place in _for_each_hospital("hospitals", facts["hospitals"], problem):
        if not isinstance(place, list) or len(place) != 2:
            raise InputError("each of hospitals must be [latitude, longitude]")
        number("a latitude", place[0], -90, 90)
        number("a longitude", place[1], -180, 180)
    if "today" in facts:
        with located("today"):
            _check_today(mapping("it", facts["today"]), levels, problem)
    digest = text("digest", facts.pop("digest"))
    subject = subject_from(facts, problem) | {"fingerprints": {"digest": digest}}
    return subject, nearest_to_today(subject, problem)


def nearest_to_today(subject: dict[str, Any], problem: Problem) -> list[dict[str, Any]]:
    """The allowed design that is, if today's levels are known."""
    if "baseline" not in subject:
        return []
    each = zip(problem.variables, choices_in(problem), subject["baseline"], strict=True)
    return [{name: own[min(max(place, 0), len(own) - 1)] for name, own, place in each}]


def _check_today(today: Mapping[str, Any], levels: list[str], problem: Problem) -> None:
    check_keys(today, ["levels", "figures", "broken"])
    for level in _for_each_hospital("levels", today["levels"], problem):
        one_of("each of levels", level, levels)
    figures = mapping("figures", today["figures"])
    check_keys(figures, [name for name in TODAY_FIGURES if name != "cost" or name in problem.outputs], ["cost"])
    for name, value in figures.items():
        number(name, value, 0)
    _texts("broken", today["broken"])


def _texts(name: str, given: Any) -> list[str]:
    if not isinstance(given, list) or len(given) > 100:
        raise InputError(f"{name} must be a list of at most 100 texts")
    return [text(f"each of {name}", each) for each in given]


def _for_each_hospital(name: str, given: Any, problem: Problem) -> list[Any]:
    if not isinstance(given, list) or len(given) != len(problem.variables):
        raise InputError(f"{name} must list one for each of the {len(problem.variables)} variables")
    return given
