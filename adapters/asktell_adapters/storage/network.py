"""A study on a network file system, where machines share neither SQLite's memory nor, always, their locks."""

import os
import secrets
import shutil
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from asktell.errors import StudyError

RENEWAL_SECONDS, LAPSE_SECONDS = 10.0, 120.0
COPY_ATTEMPTS = 20
_LOG_HEADER_BYTES = 32
_FILE_SYSTEMS = (
    *("nfs", "cifs", "smb", "afp", "afs", "9p", "virtiofs", "fuse"),
    *("lustre", "gpfs", "beegfs", "ceph", "gluster", "panfs", "weka"),
)


def is_on_network(path: Path) -> bool:
    """Or another machine has it open through one, as where this machine serves the folder."""
    import psutil

    real = path.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)]
    kind = max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype.lower() if mounts else ""
    return kind.startswith(_FILE_SYSTEMS) or _claim_of(path).exists()


def copy_with_log(path: Path, log: Path, copy: Path, log_copy: Path) -> None:
    """Only reads. Whatever the owner writes into the file meanwhile is in the log too, unless that starts afresh."""
    for _ in range(COPY_ATTEMPTS):
        before = _generation(path, log)
        shutil.copyfile(path, copy)
        log_copy.unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(log, log_copy)
        if _generation(path, log) == before:
            return
    raise StudyError(f"{path}: the study file changes faster than it can be copied; try again")


def _generation(path: Path, log: Path) -> bytes | int:
    try:
        with log.open("rb") as file:
            return file.read(_LOG_HEADER_BYTES)
    except FileNotFoundError:
        return path.stat().st_mtime_ns


def _claim_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.owner")


def owner_elsewhere(path: Path) -> str | None:
    """The other machine that runs the study. On this one, the lock tells."""
    try:
        with _claim_of(path).open() as claim:  # opening it refreshes what NFS has cached
            host, age = claim.readline().strip(), time.time() - os.fstat(claim.fileno()).st_mtime
    except (OSError, UnicodeError):
        return None
    return (host or "another machine") if host != socket.gethostname() and age < LAPSE_SECONDS else None


class Claim:
    """A file that names the owner, and lapses unless it is renewed. Take it while holding this machine's lock."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, _claim_of(path)
        self._text = f"{socket.gethostname()}\n{secrets.token_hex(8)}\n"
        if self._file.exists() and not owner_elsewhere(path):
            self._file.unlink(missing_ok=True)
        try:
            with self._file.open("x") as claim:
                claim.write(self._text)
        except FileExistsError:
            raise StudyError(
                f"{path}: another process is running this study, on {owner_elsewhere(path) or 'another machine'}. "
                f"If that was killed, its claim lapses within {LAPSE_SECONDS:g} seconds."
            ) from None
        self._released = threading.Event()
        threading.Thread(target=self._keep_renewing, daemon=True).start()

    @property
    def holds(self) -> bool:
        try:
            return self._file.read_text() == self._text
        except (FileNotFoundError, UnicodeError):
            return False

    def check(self) -> None:
        """Before each write, since a process that was suspended may have been succeeded."""
        if not self.holds:
            raise StudyError(f"{self._path}: another process has taken over this study, so this one stops")

    def release(self) -> None:
        self._released.set()
        if self.holds:
            self._file.unlink(missing_ok=True)

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(OSError):
                if self.holds:
                    os.utime(self._file)
