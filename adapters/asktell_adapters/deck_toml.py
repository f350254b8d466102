"""The keys of `[evaluator]` for a simulator that speaks through files."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from asktell.errors import InputError, check_keys, listed, located, mapping, one_of, shown, text
from asktell.problem.problem import Problem
from asktell.problem.variables import Listed
from asktell_adapters.workers import templates
from asktell_adapters.workers.deck import Deck
from asktell_evaluators.tables.text import read_bytes

KEYS = ("files", "templates", "keep", "outputs")


def read_deck(section: Mapping[str, Any], problem: Problem, folder: Path, out: Path) -> Deck:
    with located("evaluator.files"):
        files = _files(section.get("files", []), folder, out)
    sources = mapping("evaluator.templates", section.get("templates", {}))
    program = section["command"][0] if isinstance(section["command"], list) and section["command"] else ""
    contents = {}
    used = set[str]()
    for target, source in sources.items():
        with located(f"evaluator.templates: {target}"):
            name = _inside(target)
            path = folder / text("its template", source)
        with located(f"evaluator.templates: {path}"):
            contents[name] = read_bytes(path, templates.MOST_TEMPLATE_BYTES)
            used |= templates.check(contents[name], name, problem.variables, os.path.normpath(str(program)) == name)
    if sources and (unused := [name for name in problem.variables if name not in used]):
        warnings.warn(
            f"no template has a field for {listed(unused)}; the command gets those on stdin only", stacklevel=2
        )
    with located("evaluator.outputs"):
        readings = _readings(mapping("it", section.get("outputs", {})), problem, contents)
    return Deck(
        files=files,
        templates=contents,
        texts={name: list(each.values) for name, each in problem.variables.items() if isinstance(each, Listed)},
        readings=readings,
        keep=one_of("evaluator.keep", section.get("keep", "failed"), ("failed", "all", "none")),
        kept_in=os.path.abspath(out / "trials"),
    )


def _inside(given: Any) -> str:
    name = PurePosixPath(os.path.normpath(text("a file's name", given).replace("\\", "/")))
    if name.is_absolute() or ".." in name.parts or not name.parts or "\0" in given:
        raise InputError(f"{shown(given)} must name a file inside the trial's folder")
    if "{{" in given:
        raise InputError(f"{shown(given)}: fields are filled in only inside templates")
    return str(name)


def _files(given: Any, folder: Path, out: Path) -> dict[str, str]:
    """One below the study's folder keeps its relative path. Any other goes by its name."""
    if not isinstance(given, list):
        raise InputError(f"expected a list of files and folders, not {shown(given)}")
    files: dict[str, str] = {}
    for each in given:
        source = Path(os.path.abspath(folder / text("each", each)))
        if not os.path.exists(source):
            raise InputError(f"there is no {source}")
        if out.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{shown(each)} holds the results, so trials would see each other's; name what is needed")
        home = os.path.abspath(folder)
        name = str(source.relative_to(home)) if source.is_relative_to(home) else source.name
        if files.setdefault(name, str(source)) != str(source):
            raise InputError(f"two files would both be {name} in the trial's folder")
    return files


def _readings(given: Mapping[str, Any], problem: Problem, written: Mapping[str, bytes]) -> dict[str, dict[str, str]]:
    readings = {}
    for output, entry in given.items():
        with located(output):
            check_keys(mapping("it", entry), optional=("file", "after", "column"))
            if ("after" in entry) == ("column" in entry) or ("column" in entry and "file" not in entry):
                raise InputError("give `after`, with a `file` or for stdout; or `file` and `column`")
            reading = readings[output] = {key: text(key, value) for key, value in entry.items()}
            if "file" in reading:
                reading["file"] = _inside(reading["file"])
                if reading["file"] in written:
                    raise InputError(f"{reading['file']} is written from a template, so it is an input")
    if readings and (missing := [name for name in problem.outputs if name not in readings]):
        raise InputError(f"nothing says where to read {listed(missing)}")
    return readings
