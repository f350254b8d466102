"""What SQLite needs of the place where a study file lies: its log, its lock, its file system."""

import shutil
import sqlite3
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

BUSY_SECONDS = 30
_NETWORK_FILE_SYSTEMS = (
    "nfs",
    "cifs",
    "smb",
    "afp",
    "afs",
    "lustre",
    "gpfs",
    "beegfs",
    "ceph",
    "9p",
    "gluster",
    "sshfs",
)


def log_of(path: Path) -> Path:
    real = path.resolve()
    return real.with_name(f"{real.name}-wal")


def connect(path: Path) -> tuple[sqlite3.Connection, "TemporaryDirectory[str] | None"]:
    """In a read-only folder SQLite cannot index the log, so a file that has one is read from a temporary copy."""
    db = sqlite3.connect(path, isolation_level=None, timeout=BUSY_SECONDS)
    try:
        db.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError as error:
        db.close()
        if not isinstance(error, sqlite3.OperationalError) or _is_busy(error):
            raise
    else:
        return db, None
    if not log_of(path).exists():
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, isolation_level=None), None
    folder = TemporaryDirectory()
    copy = Path(folder.name, path.name)
    shutil.copyfile(path, copy)
    shutil.copyfile(log_of(path), log_of(copy))
    return sqlite3.connect(copy, isolation_level=None), folder


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def diagnosis(error: sqlite3.Error) -> tuple[str, str]:
    """Why a write failed, and what to do."""
    if _is_busy(error):
        return "another program, such as a database browser with an unsaved edit, holds it.", "Close that program"
    if error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
        return "it or its folder is read-only, or was moved.", "Put that right"
    if error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return "is the disk full?", "Make room"
    return "was it changed by another program?", "Undo that"


def lock_of(path: Path) -> FileLock:
    return FileLock(path.with_name(f".{path.name}.lock"))


def is_locked(path: Path) -> bool:
    lock = lock_of(path)
    try:
        with lock.acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # another user's study, whose lock can still be tested through a read-only handle
        pass
    try:
        import fcntl

        with open(lock.lock_file, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        return isinstance(error, BlockingIOError)
    return False


def warn_of_network(path: Path) -> None:
    import psutil

    mounts = [mount for mount in psutil.disk_partitions(all=True) if path.resolve().is_relative_to(mount.mountpoint)]
    kind = max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype.lower() if mounts else ""
    if kind.removeprefix("fuse.").startswith(_NETWORK_FILE_SYSTEMS):
        warnings.warn(
            f"{path} is on a network file system ({kind}). Opening it from a second machine while the study runs can "
            "damage it; a local disk is safer.",
            stacklevel=2,
        )
