"""Real servers and workers that die, freeze and run out of disk."""

import resource
import signal
import sys
import time

import pytest

import asktell as at
from asktell_adapters import Client
from support.faults import storm
from support.processes import alive, ends_well, finished, free_address, query, wait_for
from support.studies import assert_undisturbed, plane, write_study


def test_a_storm_of_faults_changes_nothing(tmp_path):
    happened = storm(tmp_path, faults=12, seed=1)
    assert (
        happened["server killed"] == happened["outage"] == 1
        and happened["messages repeated"] > 0
        and happened["results acknowledged"] > 500
    )


def test_a_frozen_worker_loses_its_trial_but_one_blocked_in_native_code_does_not(tmp_path, processes):
    body = """
        with open(here / "started", "a") as log: print(os.getppid(), x, file=log)
        if len((here / "started").read_text().splitlines()) <= 2: ctypes.PyDLL(None).sleep(4)
    """
    study, out, address = write_study(tmp_path, body, 10), tmp_path / "out", free_address()
    server = processes.serve(study, out, address, "--link-timeout", 1)
    started = tmp_path / "started"
    started.touch()
    workers = []
    for count in (1, 2, 3):
        workers.append(processes.asktell("worker", address, "--python", f"{tmp_path}/model.py:evaluate"))
        wait_for(lambda count=count: len(started.read_text().splitlines()) >= count)
        if count == 2:
            workers[1].send_signal(signal.SIGSTOP)
    ends_well(server)
    designs = [line.split()[1] for line in started.read_text().splitlines()]
    assert (designs.count(designs[0]), designs.count(designs[1])) == (1, 2)
    assert_undisturbed(out, 10)
    ends_well(workers[0])


def test_a_killed_worker_takes_its_evaluation_with_it(tmp_path, processes):
    study, address = (
        write_study(tmp_path, "(here / 'pid').write_text(str(os.getpid())); ctypes.PyDLL(None).sleep(300)"),
        free_address(),
    )
    processes.serve(study, tmp_path / "out", address)
    worker = processes.asktell("worker", address, "--python", f"{tmp_path}/model.py:evaluate")
    pid = int(wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text()))
    worker.kill()
    wait_for(lambda: not alive(pid), 20)


def test_a_result_finished_while_the_server_was_down_is_delivered_to_that_study_only(tmp_path, processes):
    study, address = write_study(tmp_path), free_address()
    server = processes.serve(study, tmp_path / "out", address)
    with Client(address, patience=120) as client:
        trial = client.ask()[0]
        for folder in ("other", "out"):
            server.kill()
            server.wait()
            server = processes.serve(study, tmp_path / folder, address)
            if folder == "other":
                with pytest.raises(at.StudyError, match="runs study"):
                    client.tell(trial, plane(**trial.params))
        client.tell(trial, plane(**trial.params))
    assert (finished(tmp_path / "other"), finished(tmp_path / "out")) == (0, 1)


def test_a_slow_model_fit_does_not_make_workers_look_dead(tmp_path, processes):
    study, out, address = (
        write_study(tmp_path, "time.sleep(0.2)", 24, head="asynchronous = true"),
        tmp_path / "out",
        free_address(),
    )
    slow_server = (
        "import ctypes; from asktell.search.published.nsga2 import Nsga2; from asktell_adapters.cli.main import main\n"
        "breed = Nsga2.breed; Nsga2.breed = lambda self: (ctypes.PyDLL(None).sleep(2), breed(self))[1]; main()"
    )
    for _ in range(2):
        processes.asktell("worker", address, "--python", f"{tmp_path}/model.py:evaluate")
    time.sleep(0.5)
    ends_well(
        processes.start(
            sys.executable, "-c", slow_server, "serve", study, "--out", out, "--bind", address, "--link-timeout", 0.7
        )
    )
    assert (
        len(query(out, "SELECT DISTINCT worker FROM trials")) == 2
    )  # a worker that was dropped would get a new number
    assert query(out, "SELECT DISTINCT status FROM trials") == [("done",)]


def test_a_full_disk_is_a_clear_error_and_acknowledges_nothing_unstored(tmp_path, processes):
    study, out, address = write_study(tmp_path, budget=5000), tmp_path / "out", free_address()
    server, acknowledged = processes.serve(study, out, address), 0
    with pytest.raises(at.StudyError, match="no answer"), Client(address) as client:
        for _ in range(5000):
            trial = client.ask()[0]
            client.tell(trial, plane(**trial.params))
            acknowledged += 1
            if acknowledged == 30:  # by now everything is compiled, and only the study is written
                resource.prlimit(
                    server.pid, resource.RLIMIT_FSIZE, [(out / "study.db-wal").stat().st_size + 50_000] * 2
                )
                client._link._patience = 3
    assert server.wait(60) == 1 and "is the disk full?" in server.output()
    assert finished(out) == acknowledged
