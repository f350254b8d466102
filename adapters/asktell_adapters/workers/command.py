"""Any executable as an evaluator: one JSON object in on stdin, one out on stdout. No shell is involved."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from asktell.errors import InputError, shown
from asktell_adapters.workers.evaluation import Crashed, Failed, Spec
from asktell_adapters.workers.isolated import STDERR_FILE, ending, last_words

MOST_OUTPUT_BYTES = 8 * 2**20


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
    def __init__(self, words: list[str], scratch: Path) -> None:
        self._words, self._scratch = words, scratch

    def __call__(self, /, **params: Any) -> Any:
        request = json.dumps(params, default=lambda array: array.tolist()).encode() + b"\n"
        # Files, not pipes: a process that the command leaves behind would hold a pipe open.
        with (
            tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as folder,
            tempfile.TemporaryFile(dir=self._scratch) as stdout,
            (self._scratch / STDERR_FILE).open("wb") as stderr,
        ):
            status = subprocess.run(self._words, input=request, stdout=stdout, stderr=stderr, cwd=folder).returncode
            stdout.seek(max(stdout.seek(0, os.SEEK_END) - MOST_OUTPUT_BYTES, 0))
            printed = stdout.read().decode("utf-8-sig", errors="replace").strip()
        if status:
            raise (Crashed if status < 0 else Failed)(f"the command {ending(status)}{last_words(self._scratch)}")
        for text in (printed, printed.rpartition("\n")[2]):  # many simulators chatter before their result
            try:
                return json.loads(text)
            except (ValueError, RecursionError):
                continue
        raise Failed(f"the command printed no JSON object, but {shown(printed[-70:])}{last_words(self._scratch)}")
