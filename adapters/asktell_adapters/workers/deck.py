"""A trial's own folder: the files that go into it, and keeping it afterwards."""

import os
import shlex
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from asktell_adapters.workers.readings.choosing import Reading
from asktell_adapters.workers.templates import filled

# In a worker's scratch folder.
FOLDER, STDIN_FILE, STDOUT_FILE, STDERR_FILE, RERUN_FILE = "trial", "stdin.json", "stdout", "stderr", "rerun.sh"
TYPED_FILE = "stdin.txt"  # from the `stdin` template


class Deck(TypedDict):
    """Names are relative to the trial's folder."""

    files: dict[str, str]  # by name, the full path to copy
    templates: dict[str, bytes]
    stdin: bytes | None  # a template too
    texts: dict[str, list[Any]]  # see `filled`
    formulas: NotRequired[str]  # see `formula_values`
    readings: dict[str, Reading]  # by output
    fails_on: list[str]
    keep: str
    kept_in: str


def report_names(deck: Deck) -> list[str]:
    return list(dict.fromkeys(reading["file"] for reading in deck["readings"].values() if "file" in reading))


def field_values(deck: Deck, params: Mapping[str, Any]) -> Mapping[str, Any]:
    if "formulas" not in deck:
        return params
    from asktell_adapters.workers.formula_fields import formula_values

    return {**params, **formula_values(deck["formulas"], params)}


def lay_out(deck: Deck, scratch: Path, params: Mapping[str, Any]) -> None:
    folder = scratch / FOLDER
    params = field_values(deck, params)
    for name, source in deck["files"].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if os.path.isdir(source):
            shutil.copytree(source, folder / name, dirs_exist_ok=True, copy_function=_writable_copy)
        else:
            _writable_copy(source, folder / name)
    for name, template in deck["templates"].items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(filled(template, params, deck["texts"]))
        (folder / name).chmod(0o755 if template.startswith(b"#!") else 0o644)
    if deck["stdin"] is not None:
        (scratch / TYPED_FILE).write_bytes(filled(deck["stdin"], params, deck["texts"]))
    for name in report_names(deck):  # or a run that writes nothing would be given an old report's figures
        (folder / name).unlink(missing_ok=True)


def _writable_copy(source: str, target: str | Path) -> None:
    shutil.copyfile(source, target)
    os.chmod(target, os.stat(source).st_mode & 0o777 | 0o600)


def note_for_rerun(scratch: Path, words: list[str], stdin: str, trial: int) -> None:
    """Add a command, as it is about to be run, to the script that repeats the trial in its kept folder."""
    with (scratch / RERUN_FILE).open("ab") as script:
        if not script.tell():
            script.write(f'#!/bin/sh\nset -e\ncd "$(dirname "$0")"\nexport ASKTELL_TRIAL={int(trial)}\n'.encode())
        script.write(os.fsencode(f"{shlex.join(words)} < asktell-{stdin}\n"))


def make_way(target: Path) -> bool:
    """Remove an earlier attempt's folder, but never one of the user's own. True if the place is free."""
    if (target / f"asktell-{STDIN_FILE}").exists():
        shutil.rmtree(target, ignore_errors=True)
    return not target.exists()


def settle_folder(deck: Deck, scratch: Path, trial: Mapping[str, Any], failed: bool) -> None:
    """Move the folder of a trial that has ended to where it is kept; or remove what an earlier attempt left there.

    A check's result is not stored, so it leaves the first run's folder alone.
    """
    target = Path(deck["kept_in"], str(int(trial["id"])))
    if deck["keep"] == "none" or trial.get("check") or not (scratch / FOLDER).is_dir():
        return
    if make_way(target) and (failed or deck["keep"] == "all"):
        with suppress(OSError):  # a full disk must not cost the result too
            for name in (STDIN_FILE, TYPED_FILE, STDOUT_FILE, STDERR_FILE, RERUN_FILE):
                if (scratch / name).exists():
                    shutil.copyfile(scratch / name, scratch / FOLDER / f"asktell-{name}")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move((scratch / FOLDER).resolve(), target)
