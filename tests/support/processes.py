"""Real processes for tests, all ended when the test ends."""

import contextlib
import csv
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import psutil

ASKTELL = [sys.executable, "-m", "asktell_adapters"]
PATIENCE = 180  # seconds; the first command to run may have to compile


def asktell(*words, status=0, cwd=None):
    done = subprocess.run([*ASKTELL, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE, cwd=cwd)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def wait_for(condition, seconds=PATIENCE):
    until = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < until, "waited too long"
        time.sleep(0.02)
    return value


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def query(folder, sql):
    """Rows of a study file; none if it is not there yet."""
    try:
        with contextlib.closing(sqlite3.connect(f"file:{Path(folder) / 'study.db'}?mode=rw", uri=True)) as db:
            return db.execute(sql).fetchall()
    except sqlite3.OperationalError:
        return []


def finished(folder):
    return len(query(folder, "SELECT id FROM trials WHERE status != 'open'"))


def csv_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Processes:
    def __init__(self, folder):
        self.folder, self._started = Path(folder), []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def start(self, *words, **options):
        log = self.folder / f"process-{len(self._started)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, words)), stdout=file, stderr=file, start_new_session=True, **options
            )
        process.output = log.read_text
        self._started.append(process)
        return process

    def asktell(self, *words):
        return self.start(*ASKTELL, *words)

    def serve(self, study, out, address, *flags):
        server = self.asktell("serve", study, "--out", out, "--bind", address, *flags)
        wait_for(lambda: "Serving at" in server.output() or server.poll() is not None)
        return server


def ends_well(process):
    assert process.wait(PATIENCE) == 0, process.output()
