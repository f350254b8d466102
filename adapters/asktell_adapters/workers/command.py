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
from asktell_adapters.workers.evaluation import Crashed, Failed, Spec
from asktell_adapters.workers.isolated import STDERR_FILE, ending, last_words
from asktell_adapters.workers.printed import result_in
from asktell_adapters.workers.shared_files import NamedFiles

MOST_OUTPUT_BYTES = 8 * 2**20
KEPT_STDOUT_CHARACTERS = 1500
MOST_RUNS = 4  # of one trial, while `NamedFiles` finds out which files it overwrites


def command_spec(words: Any, folder: Path) -> Spec:
    """Each trial runs in a scratch folder, so words that name files in `folder` become full paths."""
    if (
        not isinstance(words, list)
        or not words
        or not all(isinstance(word, str) and "\0" not in word for word in words)
    ):
        raise InputError(f'expected a list of words, such as ["./sim", "--fast"], not {shown(words)}')

    def full(word: str) -> str:
        path = os.path.abspath(folder / word)
        return path if os.path.isfile(path) or ("/" in word and os.path.exists(path)) else word

    program = shutil.which(full(words[0])) or shutil.which(words[0])
    if program is None:
        raise InputError(f"{shown(words[0])} was not found, or is not executable")
    return {"command": [os.path.abspath(program), *map(full, words[1:])]}


class Command:
    def __init__(self, words: list[str], scratch: Path, outputs: Sequence[str]) -> None:
        self._files, self._scratch, self._outputs = NamedFiles(words), scratch, outputs

    def __call__(self, /, **params: Any) -> Any:
        request = json.dumps(params, default=lambda array: array.tolist()).encode() + b"\n"
        for _ in range(MOST_RUNS):
            status, printed = self._run(request)
            if not self._files.spoilt():
                break
        else:
            raise Crashed("files that the command names kept changing while it ran")
        if status:
            raise (Crashed if status < 0 else Failed)(f"the command {ending(status)}{self._both_streams(printed)}")
        try:
            result = result_in(printed, self._outputs)
            read_outputs(self._outputs, result)
        except InputError as error:
            raise Failed(f"{error}{self._both_streams(printed)}") from None
        return result

    def _run(self, request: bytes) -> tuple[int, str]:
        # Files, not pipes: a process that the command leaves behind would hold a pipe open.
        with (
            tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as copies,
            tempfile.TemporaryFile(dir=self._scratch) as stdout,
            (self._scratch / STDERR_FILE).open("wb") as stderr,
        ):
            words = self._files.words_for(Path(copies))
            status = subprocess.run(words, input=request, stdout=stdout, stderr=stderr, cwd=folder).returncode
            cut = stdout.seek(max(stdout.seek(0, os.SEEK_END) - MOST_OUTPUT_BYTES, 0))
            printed = decoded(stdout.read().removeprefix(codecs.BOM_UTF8))
        return status, "...\n" + printed.partition("\n")[2] if cut else printed

    def _both_streams(self, printed: str) -> str:
        stderr, stdout = last_words(self._scratch), printed.strip()[-KEPT_STDOUT_CHARACTERS:]
        if not stdout:
            return stderr
        return f"; stdout:\n{stdout}" + stderr.replace("; ", "\n", 1)
