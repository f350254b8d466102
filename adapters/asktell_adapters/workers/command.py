"""Any executable as an evaluator: one JSON object in on stdin, one out on stdout. No shell is involved."""

import codecs
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asktell.errors import InputError, shown
from asktell.outputs import decoded, read_outputs
from asktell_adapters.workers.deck import (
    FOLDER,
    RERUN_FILE,
    STDERR_FILE,
    STDIN_FILE,
    STDOUT_FILE,
    Deck,
    lay_out,
    rerun_script,
)
from asktell_adapters.workers.evaluation import TRIAL_VARIABLE, Crashed, Failed, NotNow, Spec
from asktell_adapters.workers.isolated import ending, last_words
from asktell_adapters.workers.printed import result_in
from asktell_adapters.workers.readings import read_output
from asktell_adapters.workers.shared_files import NamedFiles

MOST_OUTPUT_BYTES = 8 * 2**20
KEPT_STDOUT_CHARACTERS = 1500
NOT_NOW = 75  # EX_TEMPFAIL
_SIGNALS = range(1, 65)  # a shell gives 128 more, for a child that one killed
MOST_RUNS = 4  # of one trial, while `NamedFiles` finds out which files it overwrites


def command_spec(words: Any, folder: Path, deck: Deck | None = None) -> Spec:
    """Each trial runs in a scratch folder, so words that name files in `folder` become full paths, unless the `deck`
    gives each trial such a file of its own.
    """
    if (
        not isinstance(words, list)
        or not words
        or not all(isinstance(word, str) and "\0" not in word for word in words)
    ):
        raise InputError(f'expected a list of words, such as ["./sim", "--fast"], not {shown(words)}')

    placed = [*deck["files"], *deck["templates"]] if deck else []
    own = [*placed, *(each["file"] for each in deck["readings"].values() if "file" in each)] if deck else []
    if deck and any("{{" in word for word in words):
        raise InputError("fields are filled in only inside templates, and never in a command")

    def is_among(word: str, names: list[str]) -> bool:
        return any(Path(os.path.normpath(word)).is_relative_to(name) for name in names)

    def full(word: str) -> str:
        path = os.path.abspath(folder / word)
        is_there = os.path.isfile(path) or ("/" in word and os.path.exists(path))
        return path if is_there and not is_among(word, own) else word

    if is_among(words[0], placed):
        program = os.path.join(".", os.path.normpath(words[0]))
    elif found := shutil.which(full(words[0])) or shutil.which(words[0]):
        program = os.path.abspath(found)
    else:
        raise InputError(f"{shown(words[0])} was not found, or is not executable")
    return {"command": [program, *map(full, words[1:])], **({"deck": deck} if deck else {})}


class Command:
    """A trial's folder stays in `scratch` until the next trial, so that it can be kept whatever ends this one."""

    def __init__(self, words: list[str], scratch: Path, outputs: Sequence[str], deck: Deck | None = None) -> None:
        self._words = words
        self._files = NamedFiles(words)
        self._scratch, self._outputs, self._deck = scratch, outputs, deck

    def __call__(self, /, **params: Any) -> Any:
        for _ in range(MOST_RUNS):
            status, printed = self._run(params)
            if not self._files.spoilt():
                break
        else:
            raise Crashed("files that the command names kept changing while it ran")
        if status:
            was_killed = status < 0 or status - 128 in _SIGNALS
            kind = NotNow if status == NOT_NOW else Crashed if was_killed else Failed
            raise kind(f"the command {ending(status)}{self._both_streams(printed)}")
        try:
            if self._deck and (readings := self._deck["readings"]):
                return {name: self._read(name, reading, printed) for name, reading in readings.items()}
            result = result_in(printed, self._outputs)
            read_outputs(self._outputs, result)
        except InputError as error:
            raise Failed(f"{error}{self._both_streams(printed)}") from None
        return result

    def _read(self, name: str, reading: dict[str, str], printed: str) -> float | None:
        try:
            return read_output(reading, self._scratch / FOLDER, printed)
        except InputError as error:
            if name in self._outputs:
                raise InputError(f"the output {name!r} cannot be read: {error}") from None
            return None  # a note is not worth a trial

    def _run(self, params: dict[str, Any]) -> tuple[int, str]:
        scratch = self._scratch
        folder = _new_folder(scratch / FOLDER)
        for name in (STDIN_FILE, STDOUT_FILE, STDERR_FILE):  # a process left behind may still write to the old ones
            (scratch / name).unlink(missing_ok=True)
        (scratch / STDIN_FILE).write_text(json.dumps(params, default=lambda array: array.tolist()) + "\n")
        # Files, not pipes: a process that the command leaves behind would hold a pipe open.
        with (
            tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as copies,
            (scratch / STDIN_FILE).open("rb") as stdin,
            (scratch / STDOUT_FILE).open("w+b") as stdout,
            (scratch / STDERR_FILE).open("wb") as stderr,
        ):
            if self._deck:
                script = rerun_script(self._words, os.environ.get(TRIAL_VARIABLE, ""))
                (scratch / RERUN_FILE).write_bytes(os.fsencode(script))
                lay_out(self._deck, folder, params)
            words = self._files.words_for(Path(copies))
            status = subprocess.run(words, stdin=stdin, stdout=stdout, stderr=stderr, cwd=folder).returncode
            cut = stdout.seek(max(stdout.seek(0, os.SEEK_END) - MOST_OUTPUT_BYTES, 0))
            printed = decoded(stdout.read().removeprefix(codecs.BOM_UTF8))
        return status, "...\n" + printed.partition("\n")[2] if cut else printed

    def _both_streams(self, printed: str) -> str:
        stderr = last_words(self._scratch)
        stdout = printed.strip()[-KEPT_STDOUT_CHARACTERS:]
        if not stdout:
            return stderr
        return f"; stdout:\n{stdout}" + stderr.replace("; ", "\n", 1)


def _new_folder(link: Path) -> Path:
    """In place of the one at `link`. It has a new path, since a process left behind may still write to the old."""
    shutil.rmtree(link.resolve(), ignore_errors=True)
    link.unlink(missing_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{link.name}-", dir=link.parent))
    link.symlink_to(folder.name)
    return folder
