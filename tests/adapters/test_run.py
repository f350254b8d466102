import multiprocessing
import os
import signal
import sqlite3
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import pytest

import asktell as at
from asktell_adapters import run
from support.processes import finished, query
from support.studies import assert_undisturbed, deadly, finish, plane, plane_optimizer, same_history


def interrupted_after(count):
    calls = iter(range(count))

    def evaluate(x, y):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return plane(x, y)

    return evaluate


@pytest.mark.parametrize("how", [{}, {"workers": 3}, {"timeout": 60}, {"executor": ThreadPoolExecutor(2)}])
def test_every_way_of_running_gives_the_same_trials(tmp_path, how):
    offset = 0  # a closure, which plain pickling could not send to a worker
    result = run(plane_optimizer(), lambda x, y: plane(x + offset, y), study=tmp_path, **how)
    assert result.evaluations == 40
    assert_undisturbed(tmp_path)


def test_an_interrupted_run_resumes_without_evaluating_anything_twice(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(plane_optimizer(), interrupted_after(23), study=tmp_path)
    opt = plane_optimizer()
    run(opt, interrupted_after(17), study=tmp_path)
    same_history(opt.history(), finish(plane_optimizer(), plane).history())


@pytest.mark.parametrize(
    "damage", ["UPDATE snapshot SET data = x'00'", "UPDATE trials SET x = zeroblob(16) WHERE id = 12", None]
)
def test_a_study_that_cannot_be_replayed_keeps_every_row_and_carries_on(tmp_path, damage, recwarn):
    settings = {"asynchronous": damage is None}
    with pytest.raises(KeyboardInterrupt):
        run(plane_optimizer(**settings), interrupted_after(23), study=tmp_path)
    with closing(sqlite3.connect(tmp_path / "study.db")) as db, db:
        db.execute(damage or "SELECT 1")
    before = query(tmp_path, "SELECT * FROM trials WHERE status = 'done'")
    assert run(plane_optimizer(**settings), interrupted_after(17), study=tmp_path).evaluations == 40
    assert set(before) < set(query(tmp_path, "SELECT * FROM trials"))
    assert any("warm start" in str(warning.message) for warning in recwarn) == (damage is not None)


def test_a_script_with_a_warm_start_can_be_run_again(tmp_path):
    for budget in (20, 20, 30):
        opt = plane_optimizer(budget)
        opt.add({"x": 0.5, "y": 0}, plane(0.5, 0))
        opt.enqueue({"x": 0.25, "y": 0})
        run(opt, plane, study=tmp_path / "mine.db")
        assert len(opt.history()["trial"]) == budget + 1


def test_files_that_are_not_this_study_are_refused(tmp_path):
    run(plane_optimizer(), plane, study=tmp_path)
    with pytest.raises(at.InputError, match="seed was 1 and is now 2"):
        run(plane_optimizer(seed=2), plane, study=tmp_path)
    query(tmp_path, "PRAGMA user_version = 7")
    with pytest.raises(at.InputError, match="format 7"):
        run(plane_optimizer(), plane, study=tmp_path)
    (tmp_path / "notes.db").write_text("my notes " * 100)
    with pytest.raises(at.InputError, match="not a study file"):
        run(plane_optimizer(), plane, study=tmp_path / "notes.db")
    assert (tmp_path / "notes.db").read_text() == "my notes " * 100


def test_a_broken_evaluator_raises_its_own_error():
    with pytest.raises(at.StudyError, match="unexpected keyword argument 'y'"):
        run(plane_optimizer(), lambda x: x)


def test_a_design_that_breaks_a_process_pool_fails_alone():
    opt = plane_optimizer(10)
    forking = multiprocessing.get_context("forkserver")
    forking.set_forkserver_preload(["asktell_adapters.drivers.run", "support.studies"])
    with ProcessPoolExecutor(2, forking) as pool:
        run(opt, deadly, executor=pool)
    history = opt.history()
    assert ((history["status"] == "failed") == (history["x"] < 0.1)).all()


def test_a_timeout_ends_a_task_inside_an_executor():
    opt = plane_optimizer(4)
    with ThreadPoolExecutor(2) as pool:
        run(opt, lambda x, y: time.sleep(300) if x < 0.25 else [x, y], executor=pool, timeout=1)
    assert sorted(opt.history()["cause"]) == ["", "", "", "timeout: no result after 1 s"]


def test_a_dask_worker_is_killed_and_the_study_completes(tmp_path):
    from distributed import Client, LocalCluster

    def evaluate(x, y):
        if finished(tmp_path) > 12 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return plane(x, y)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        run(plane_optimizer(), evaluate, executor=client, study=tmp_path)
    assert (tmp_path / "killed").exists()
    assert_undisturbed(tmp_path)
