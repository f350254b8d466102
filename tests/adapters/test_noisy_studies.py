"""Noisy studies from the command line, over the wire, and across kills."""

import numpy as np
import pytest

import asktell as at
from asktell_adapters import run
from asktell_adapters.storage.export import stored_result
from asktell_adapters.storage.study_file import StudyReader
from asktell_evaluators import benchmark
from support.processes import asktell, csv_rows, ends_well, finished, query, wait_for
from support.studies import finish, plane, plane_optimizer, same_history, write_study

LINE = at.Problem({"x": at.Real(0, 1), "seed": at.Seed()}, {"y": "min"}, {"z": at.AtLeast(0.5)})


def line(x, seed):
    return {"y": x + seed % 10 / 50, "z": x + seed % 7 / 30}


def test_the_department_ends_with_a_confirmed_front_that_is_true(tmp_path):
    asktell("init", tmp_path, "--example", "department")
    said = asktell("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 2, "--budget", 600).stdout
    assert "confirmed designs" in said and "at least 90% certainty" in " ".join(said.split())
    rows, test = csv_rows(tmp_path / "out/front.csv"), benchmark("department")
    assert len(rows) > 3 and "seed" not in rows[0]
    for row in rows:
        assert row["standing"] == "confirmed" and float(row["long_stays:high"]) <= 0.1 and int(row["runs"]) >= 4
        rota = [float(value) for name, value in row.items() if name.startswith(("nurses", "doctors", "beds"))]
        assert test.evaluate(np.array([[*rota, seed] for seed in range(1, 100)]))[:, 2].mean() < 0.1
    again = asktell(
        "run", tmp_path / "study.toml", "--out", tmp_path / "warm", "--budget", 40, "--warm-start", tmp_path / "out"
    )
    assert "600 results" in again.stdout


@pytest.mark.parametrize("asynchronous", [False, True])
def test_kills_in_every_phase_leave_the_same_confirmed_result(tmp_path, processes, asynchronous):
    head = f"noisy = true\nasynchronous = {str(asynchronous).lower()}"
    study, out = write_study(tmp_path, "time.sleep(0.02)", 160, head), tmp_path / "out"
    for stop in (60, 135):
        process = processes.asktell("run", study, "--out", out, "--workers", 2)
        wait_for(lambda stop=stop: finished(out) >= stop)
        process.kill()
        process.wait()
    assert "unconfirmed" in asktell("status", out).stdout
    ends_well(process := processes.asktell("run", study, "--out", out, "--workers", 2))
    assert "Confirmed" not in process.output() and "confirmed designs" in process.output()
    assert "warm start" not in process.output() and query(out, "SELECT count(*) FROM trials") == [(160,)]
    if not asynchronous:
        with StudyReader(out) as stored:
            same_history(
                stored.records().columns(stored.codec), finish(plane_optimizer(160, noisy=True), plane).history()
            )


def test_the_stored_result_is_the_optimizers_and_a_warm_start_counts_once(tmp_path):
    for budget in (80, 80, 90, 200):
        opt = at.optimizer(LINE, budget=budget, seed=1)
        for y in (0.9, 0.9, 1.0):
            opt.add({"x": 0.9}, {"y": y, "z": 1})
        result = run(opt, line, study=tmp_path, progress=False)
        with StudyReader(tmp_path) as study:
            stored = stored_result(study)
            assert study.counts()["added"] == 3
        assert stored.confirmed and stored.evaluations == budget and stored.params == result.params
        np.testing.assert_array_equal(stored.low, result.low)


def test_a_study_cannot_become_noisy(tmp_path):
    problem = at.Problem({"x": at.Real(0, 1)}, {"y": "min"})
    run(at.optimizer(problem, "de", budget=5, seed=1), lambda x: x, study=tmp_path, progress=False)
    with pytest.raises(at.InputError, match="noisy was False"):
        run(at.optimizer(problem, "de", budget=9, seed=1, noisy=True), lambda x: x, study=tmp_path, progress=False)
