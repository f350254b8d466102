"""A trial's own folder: the files that go into it, and keeping it afterwards."""

import os
import shlex
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict

from asktell_adapters.workers.templates import filled

# In a worker's scratch folder.
FOLDER, STDIN_FILE, STDOUT_FILE, STDERR_FILE, RERUN_FILE = "trial", "stdin.json", "stdout", "stderr", "rerun.sh"


class Deck(TypedDict):
    """Names are relative to the trial's folder."""

    files: dict[str, str]  # by name, the full path to copy
    templates: dict[str, bytes]
    texts: dict[str, list[Any]]  # see `filled`
    readings: dict[str, dict[str, str]]  # by output
    keep: str
    kept_in: str


def lay_out(deck: Deck, folder: Path, params: Mapping[str, Any]) -> None:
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
    for reading in deck["readings"].values():  # or a run that writes nothing would be given an old report's figures
        if "file" in reading:
            (folder / reading["file"]).unlink(missing_ok=True)


def _writable_copy(source: str, target: str | Path) -> None:
    shutil.copyfile(source, target)
    os.chmod(target, os.stat(source).st_mode & 0o777 | 0o600)


def rerun_script(words: list[str], trial: str) -> str:
    command = f"ASKTELL_TRIAL={shlex.quote(trial)} exec {shlex.join(words)} < asktell-{STDIN_FILE}"
    return f'#!/bin/sh\ncd "$(dirname "$0")" || exit\n{command}\n'


def settle_folder(deck: Deck, scratch: Path, trial: int, failed: bool) -> None:
    """Move the folder of a trial that has ended to where it is kept; or remove what an earlier attempt left there."""
    target = Path(deck["kept_in"], str(int(trial)))
    if deck["keep"] == "none" or not (scratch / FOLDER).is_dir():
        return
    if (target / f"asktell-{RERUN_FILE}").exists():
        shutil.rmtree(target, ignore_errors=True)
    if (failed or deck["keep"] == "all") and not target.exists():
        with suppress(OSError):  # a full disk must not cost the result too
            for name in (STDIN_FILE, STDOUT_FILE, STDERR_FILE, RERUN_FILE):
                shutil.copyfile(scratch / name, scratch / FOLDER / f"asktell-{name}")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move((scratch / FOLDER).resolve(), target)
