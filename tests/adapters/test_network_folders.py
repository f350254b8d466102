"""A study on a network file system, with stand-ins for the mount table, the host's name, and locks of one node."""

import os
import socket
import sqlite3
import threading
from collections import namedtuple

import psutil
import pytest
from filelock import FileLock

import asktell as at
from asktell_adapters import run
from asktell_adapters.storage import database, network, study_file
from asktell_adapters.storage.study_file import StudyFile, StudyReader
from support.studies import assert_undisturbed, plane, plane_optimizer

Mount = namedtuple("Mount", "mountpoint fstype")


@pytest.fixture
def on_node(tmp_path, monkeypatch):
    def move_to(name, kind="nfs4"):
        monkeypatch.setattr(psutil, "disk_partitions", lambda all: [Mount("/", "ext4"), Mount(str(tmp_path), kind)])
        monkeypatch.setattr(socket, "gethostname", lambda: name)
        monkeypatch.setattr(database, "lock_of", lambda path: FileLock(tmp_path / f"{name}.lock"))

    move_to("login1")
    return move_to


@pytest.fixture
def out(tmp_path, on_node):
    run(plane_optimizer(), plane, study=tmp_path / "out", progress=False)
    return tmp_path / "out"


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_ino) for path in folder.iterdir()}


def test_a_study_runs_there_and_ends_as_one_file(out):
    assert os.listdir(out) == ["study.db"]
    assert_undisturbed(out)


@pytest.mark.parametrize("kind", ["nfs4", "ext4"])  # the second is the machine that serves the folder
def test_another_node_sees_the_latest_rows_touches_nothing_and_cannot_own_it(out, on_node, monkeypatch, kind):
    with StudyFile(out) as owner:
        for value in (1, 2):
            with owner.transaction():
                owner.put_facts(latest=value)
        before, opened, connect = contents(out), [], sqlite3.connect
        assert "study.db-wal" in before and "study.db-shm" not in before
        on_node("node7", kind)
        monkeypatch.setattr(sqlite3, "connect", lambda path, **how: opened.append(path) or connect(path, **how))
        with StudyReader(out) as study:
            assert study.running and study.fact("latest") == 2 and study.counts()["done"] == 40
        with pytest.raises(at.StudyError, match="running this study, on login1"):
            StudyFile(out)
        assert contents(out) == before and opened and not any(path.is_relative_to(out) for path in opened)


def test_a_lapsed_claim_is_taken_over_and_its_owner_writes_no_more(out, on_node):
    frozen = StudyFile(out)
    with frozen.transaction():
        frozen.put_facts(latest=1)
    os.utime(out / ".study.db.owner", (0, 0))
    on_node("node7")
    successor = network.Claim(out / "study.db")
    before = contents(out)
    with pytest.raises(at.StudyError, match="taken over"), frozen.transaction():
        frozen.put_facts(latest=2)
    frozen.close()
    assert contents(out) == before and successor.holds
    successor.release()


def test_a_killed_owner_on_the_same_node_is_succeeded_at_once(out):
    (out / ".study.db.owner").write_text("login1\nkilled\n")
    StudyFile(out).close()
    assert os.listdir(out) == ["study.db"]


def test_copies_are_whole_while_the_owner_writes_and_checkpoints(out, monkeypatch):
    monkeypatch.setattr(study_file, "NETWORK_CHECKPOINT_SECONDS", 0.05)
    monkeypatch.setattr(network, "COPY_ATTEMPTS", 1000)
    seen, stop = [], threading.Event()

    def write():
        with StudyFile(out) as owner:
            for count in iter(lambda: owner.fact("first", 0) + 1 if not stop.is_set() else None, None):
                with owner.transaction():
                    owner.put_facts(first=count, filling="x" * (count % 50 * 4000), last=count)
                owner._unsaved = True

    writer = threading.Thread(target=write)
    writer.start()
    try:
        while len(set(seen)) < 30 and writer.is_alive():
            with StudyReader(out) as study:
                assert study._value("PRAGMA integrity_check") == "ok" and study.fact("first") == study.fact("last")
                seen.append(study.fact("last", 0))
    finally:
        stop.set()
        writer.join()
    assert len(set(seen)) == 30 and seen == sorted(seen)
