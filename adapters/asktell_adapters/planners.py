"""All that general code knows of the planners. Each is a package beside this module, and is imported by name."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

PLANNERS = ("trauma", "procurement")


class Planner(Protocol):
    """Its docstring is its help, and its templates are in `pages/`. It offers `COMMANDS`, and may offer the rest."""

    COMMANDS: Sequence[Callable[..., None]]
    read_section: Callable[..., Any]  # (its section of a study's TOML, problem) -> the subject, and the first designs
    report_page: Callable[..., Any]  # (study, result) -> the template, rows shown, place of the pick, and more data
    conclude: Callable[[Path], None]  # writes a study's files, and says what it found


def planners_offering(name: str) -> dict[str, Planner]:
    """By name, which is also the `kind` of the subject of that planner's studies."""
    packages: dict[str, Any] = {kind: import_module(f"asktell_adapters.{kind}") for kind in PLANNERS}
    return {kind: package for kind, package in packages.items() if name in package.__all__}
