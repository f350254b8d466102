"""Warm starts, copies of a study file and printed figures lose nothing, or say so."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.study.messages import Asks, Delivers, Outcome
from asktell_adapters import run
from asktell_adapters.drivers.live import LiveStudy
from asktell_adapters.report.digits import output_figures, variable_figures
from asktell_adapters.report.study import write_files
from asktell_adapters.storage import database
from asktell_adapters.storage.study_file import StudyReader
from asktell_adapters.storage.warm_start import warm_start
from support.processes import query
from support.studies import plane, plane_optimizer

NOBODY = 65534


def started_from(tmp_path, table, opt=None):
    (tmp_path / "old.csv").write_text(table)
    opt = opt or plane_optimizer()
    warm_start(engine_of(opt), tmp_path / "old.csv")
    return opt


def test_every_row_of_a_warm_start_is_used_or_reported(tmp_path):
    table = "x,y,near,far,status\n0.5,0,,,failed\n0.5,0,-7,1,done\n0.25,0,1,1,done\n0.25,0,3,1,done\n"
    with pytest.warns(UserWarning, match=r"left out 2 whose designs have other results.*row 2, 5"):
        assert started_from(tmp_path, table).history()["near"].tolist() == [-7, 1]


@pytest.mark.filterwarnings("ignore:one design gave")
def test_a_warm_start_closes_a_stored_studys_open_trials_and_reports_clashes(tmp_path):
    with LiveStudy(engine_of(first := plane_optimizer(10)), tmp_path) as study:
        study.handle(Asks("a"))
        study.advance()
        study.handle(Delivers("a", [Outcome(0, [9.0, 9.0], {})]))
    rows = "".join(
        f"{x!r},{y!r},1.5,2\n" for x, y in zip(*(first.history()[name].tolist() for name in "xy"), strict=True)
    )
    with pytest.warns(UserWarning, match="left out 1 of the warm start's results"):
        run(
            opt := started_from(tmp_path, "x,y,near,far\n" + rows, plane_optimizer(10)),
            lambda x, y: 1 / 0,
            study=tmp_path,
        )
    assert opt.history()["near"].tolist() == [9, *[1.5] * 9]
    assert query(tmp_path, "SELECT status, count(*) FROM trials") == [("done", 10)]


def test_an_export_with_a_long_note_is_a_warm_start(tmp_path):
    run(plane_optimizer(2), lambda x, y: plane(x, y) | {"trace": list(range(50_000))}, study=tmp_path)
    write_files(tmp_path)
    assert warm_start(engine_of(plane_optimizer()), tmp_path / "trials.csv") == (2, 0)


def test_one_column_serves_one_name(tmp_path):
    problem = at.Problem({"t": at.Real(0, 9), "Status": at.Choice(["failed", "ok"])}, {"T": "min"})
    opt = started_from(tmp_path, "t,Status\n1,failed\n", at.optimizer(problem, budget=5))
    assert opt.ask(1)[0].params == {"t": 1, "Status": "failed"} and list(opt.history()["status"]) == ["open"]
    with pytest.raises(at.InputError, match="could be 't' or 'T'"):
        started_from(tmp_path, "t (s),Status\n1,ok\n", at.optimizer(problem, budget=5))


@contextmanager
def as_another_user():
    """Root may write anywhere. Anyone else is stopped by the folder's mode."""
    if root := os.geteuid() == 0:
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if root:
            os.seteuid(0)


@pytest.fixture
def running():
    """A study with ten results, in a folder that anyone may read."""
    with tempfile.TemporaryDirectory() as name, LiveStudy(engine_of(plane_optimizer()), Path(name, "study")) as study:
        Path(name).chmod(0o755)
        study.handle(Asks("a", 10, 10))
        study.handle(Delivers("a", [Outcome(trial.id, [1.0, 1.0], {}) for trial in study.advance()[0].trials]))
        study.commit()
        yield Path(name, "study"), study


def copy_of(folder, *names):
    (copy := folder.with_name("copy")).mkdir()
    for name in names:
        shutil.copy(folder / name, copy)
    return copy


def test_a_read_only_copy_with_its_log_has_every_result(running, recwarn):
    (copy := copy_of(running[0], "study.db", "study.db-wal")).chmod(0o555)
    with as_another_user(), StudyReader(copy) as study:
        assert study.counts()["done"] == 10 and not recwarn
    copy.chmod(0o755)


def test_a_copy_without_its_log_says_that_results_may_be_missing(running):
    with pytest.warns(UserWarning, match="may be missing"):
        StudyReader(copy_of(running[0], "study.db")).close()


def test_a_finished_study_is_whole_in_one_file(tmp_path, recwarn):
    run(plane_optimizer(), plane, study=tmp_path / "study", progress=False)
    with StudyReader(copy_of(tmp_path / "study", "study.db")) as study:
        assert study.counts()["done"] == 40 and not recwarn


def test_another_user_sees_that_a_study_runs(running):
    with as_another_user(), StudyReader(running[0]) as study:
        assert study.running


def test_a_locked_study_file_is_not_called_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.1)
    with (
        LiveStudy(engine_of(plane_optimizer()), tmp_path) as study,
        closing(sqlite3.connect(tmp_path / "study.db")) as browser,
    ):
        browser.execute("BEGIN IMMEDIATE")
        with pytest.raises(at.StudyError, match="another program"):
            study.publish(address="here")


def test_digits_follow_the_range_and_never_hide_a_broken_limit():
    problem = at.Problem({"x": at.Real(1549.99, 1550.01), "y": at.Real(0, 1)}, {"f": "min"})
    columns = engine_of(at.optimizer(problem, budget=1)).codec.columns(np.array([[1550.00693, 0.123456]]))
    assert variable_figures(problem, columns) == {"x": ["1,550.00693"], "y": ["0.1235"]}
    assert output_figures([1550.0069, 1550.0012]) == ["1,550.0069", "1,550.0012"]
    assert output_figures([0.0500004], [(1.0, 0.05)]) == ["0.0500004"]
    assert output_figures([2e6 + 0.01], [(1.0, 2e6)]) == ["2,000,000.01"]
    assert output_figures([9.25, 1250.0]) == ["9.25", "1,250.00"]
