"""Noticing trials that write the same file, and so may read each other's results."""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

MOST_WATCHED = 200  # files in a folder that a command names; and files that one Python trial writes
_ENDING_BYTES = 4096


def _warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


class _Look(NamedTuple):
    changed_at: int
    size: int
    ending: bytes


def _bytes_before(path: Path, end: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(end - _ENDING_BYTES, 0))
        return file.read(min(end, _ENDING_BYTES))


def _look(path: Path) -> _Look | None:
    with contextlib.suppress(OSError):
        if path.is_file():
            status = path.stat()
            return _Look(status.st_mtime_ns, status.st_size, _bytes_before(path, status.st_size))
    return None


def _only_grew(path: Path, before: _Look | None, after: _Look | None) -> bool:
    """Nothing shows that of a file that was empty or missing: another trial may just have begun to overwrite it."""
    if not (before and after and 0 < before.size < after.size):
        return False
    with contextlib.suppress(OSError):
        return _bytes_before(path, before.size) == before.ending
    return False


class NamedFiles:
    """The full paths among a command's arguments, alone or after "=", which every worker's trials are given alike.

    A file that is overwritten in two runs in a row is the command's own doing: from then on each trial gets a copy.
    """

    def __init__(self, words: list[str]) -> None:
        self._words = words
        named = {index: word if word.startswith("/") else word.partition("=")[2] for index, word in enumerate(words)}
        self._paths = {index: Path(path) for index, path in named.items() if index and path.startswith("/")}
        self._private: set[Path] = set()
        self._overwritten: set[Path] = set()  # in the last run
        self._mentioned: set[Path] = set()
        self._before: dict[Path, _Look | None] = {}

    def words_for(self, folder: Path) -> list[str]:
        """The command for a run whose copies may go in `folder`. Call `spoilt` after it."""
        words = self._words.copy()
        self._before = {}
        for index, path in self._paths.items():
            if path in self._private:
                copy = folder / hashlib.sha256(bytes(path.parent)).hexdigest()[:8] / path.name
                copy.parent.mkdir(exist_ok=True)
                with contextlib.suppress(FileNotFoundError):
                    shutil.copy(path, copy)
                words[index] = words[index][: words[index].index("/")] + str(copy)
            else:
                self._before |= {file: _look(file) for file in self._files_at(path)}
        return words

    @staticmethod
    def _files_at(path: Path) -> list[Path]:
        with contextlib.suppress(OSError), os.scandir(path) as entries:
            return [Path(entry) for entry in islice(entries, MOST_WATCHED) if "study.db" not in entry.name]
        return [path]

    def spoilt(self) -> bool:
        """Whether a named file was overwritten during the run, whose result may then be another trial's."""
        overwritten = set()
        for path, before in self._before.items():
            if (after := _look(path)) == before:
                continue
            if path in self._paths.values() and not _only_grew(path, before, after):
                overwritten.add(path)
            elif path not in self._mentioned and len(self._mentioned) < 3:
                self._mentioned.add(path)
                _warn(f"every trial writes to {path}. If the command also reads it, results may be mixed up.")
        for path in overwritten & self._overwritten:
            self._private.add(path)
            _warn(f"the command overwrites {path}, so from now on each trial gets a copy of its own.")
        self._overwritten = overwritten
        return bool(overwritten)


class WrittenFiles:
    """Watches what a Python evaluator opens for overwriting. A lock for each path shows it to other workers."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.gettempdir(), f"asktell-writing-{os.getuid()}")
        self._locks: dict[str, tuple[Path, int] | None] = {}
        self._watching, self._warned = False, False
        sys.addaudithook(self._hear)

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        self._watching = not self._warned
        try:
            yield
        finally:
            self._watching = False
            while self._locks:
                if lock := self._locks.popitem()[1]:
                    lock[0].unlink(missing_ok=True)
                    os.close(lock[1])

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not self._watching or isinstance(arguments[0], int) or not arguments[2] & os.O_TRUNC:
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if path not in self._locks and len(self._locks) < MOST_WATCHED and not path.startswith(("/dev/", "/proc/")):
            self._locks[path] = None
            with contextlib.suppress(OSError):
                self._lock(path)

    def _lock(self, path: str) -> None:
        import fcntl

        self._folder.mkdir(mode=0o700, exist_ok=True)
        marker = self._folder / hashlib.sha256(os.fsencode(path)).hexdigest()
        handle = os.open(marker, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
        self._locks[path] = marker, handle
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._warned, self._watching = True, False
            _warn(
                f"two trials are writing {path} at once, so they may read each other's results. "
                "Have the evaluator work in a tempfile.TemporaryDirectory(), or use one worker."
            )
