"""Stopping early, retrying, loading, and warm starts after a change."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell_adapters import load, run
from asktell_adapters.storage.warm_start import warm_start
from support.processes import asktell, csv_rows, ends_well, finished, query, wait_for
from support.studies import MIXED, finish, line, mixed, plane, plane_optimizer, same_history, write_study

LINE = at.Problem({"x": at.Real(0, 1)}, {"height": "max"}, {"x2": at.AtMost(0.81)})


@pytest.mark.parametrize("driver", ["here", "workers", "executor"])
@pytest.mark.parametrize(
    ("stop", "reason"),
    [
        ({"target": {"height": 0.9}}, "target is met"),
        ({"stall": 25}, "no gain in 25"),
        ({"seconds": 0.3}, "time is up"),
    ],
)
def test_each_way_of_stopping_says_why_and_can_be_extended(tmp_path, driver, stop, reason):
    def started():
        return at.optimizer(LINE, "nsga2", budget=100_000, seed=1, population=6)

    with ThreadPoolExecutor(2) as pool:
        how = {"here": {}, "workers": {"workers": 2}, "executor": {"executor": pool}}[driver]
        result = run(opt := started(), line, study=tmp_path, stop=stop, progress=False, **how)
    assert reason in opt.state["stopped"] and 0 < result.evaluations < 1000 and not opt.done
    assert "target" not in stop or (result.feasible and result.f[0, 0] == 0.9)
    assert "stall" not in stop or 25 <= result.evaluations - result.ids.min() - 1 < 25 + 2 * 6
    again = run(started(), line, study=tmp_path, stop=stop, progress=False)
    assert (again.evaluations > result.evaluations) == ("seconds" in stop)
    assert run(started(), line, study=tmp_path, stop={"seconds": 0.1}, progress=False).evaluations > again.evaluations


@pytest.mark.parametrize(
    ("stop", "noisy", "words"),
    [({"target": {"x2": 1}}, False, "stop: target: unknown key 'x2'"), ({"stall": 5}, True, "stops only by seconds")],
)
def test_wrong_ways_of_stopping(stop, noisy, words):
    with pytest.raises(at.InputError, match=words):
        run(at.optimizer(LINE, budget=9, noisy=noisy), line, stop=stop)


def test_a_study_that_stops_at_its_target_writes_every_file(tmp_path):
    study = write_study(tmp_path, budget=400, evaluator="[stop]\ntarget = { near = 0.4, far = 0.6 }")
    assert "Done: the target is met" in asktell("run", study, "--out", tmp_path, "--workers", 2).stdout
    assert any(float(row["near"]) <= 0.4 and float(row["far"]) <= 0.6 for row in csv_rows(tmp_path / "front.csv"))
    assert "the target is met" in asktell("status", tmp_path).stdout and finished(tmp_path) < 400
    assert "has not finished" not in (tmp_path / "report.html").read_text()
    asktell("run", write_study(tmp_path, budget=400), "--out", tmp_path, "--workers", 2)
    same_history(load(tmp_path).history(), finish(plane_optimizer(400), plane).history())


def test_retry_survives_a_kill_and_a_withdrawn_result_leaves_the_front(tmp_path, processes):
    body = """
        while (here / "hold").exists():
            (here / "held").touch()
            time.sleep(0.05)
        if x > 0.7 and not (here / "mended").exists():
            raise OSError("no licence")
        if os.environ["ASKTELL_TRIAL"] == "12" and not (here / "mended").exists():
            return {"near": -9, "far": -9}
    """
    study, out = write_study(tmp_path, body), tmp_path / "out"
    asktell("run", study, "--out", out, "--workers", 2)
    failed = query(out, "SELECT id FROM trials WHERE status = 'failed'")
    assert failed and [row["trial"] for row in csv_rows(out / "front.csv")] == ["12"]
    assert f"Reopened {len(failed)} trial" in asktell("retry", out).stdout
    assert "Withdrew" in asktell("retry", out, "--trial", 12).stdout
    assert all(float(row["near"]) >= 0 for row in csv_rows(out / "front.csv"))
    assert "no trial 99" in asktell("retry", out, "--trial", 99, status=2).stderr

    for name in ("mended", "hold"):
        (tmp_path / name).touch()
    server = processes.asktell("run", study, "--out", out, "--workers", 1)
    wait_for((tmp_path / "held").exists)
    assert len(load(out).pending) == len(failed) + 1 and "another process" in asktell("retry", out, status=1).stderr
    server.kill()
    server.wait()
    (tmp_path / "hold").unlink()
    ends_well(processes.asktell("run", study, "--out", out, "--workers", 2))
    rows = csv_rows(out / "trials.csv")
    assert len(rows) == 40 and all(
        float(row["near"]) == plane(float(row["x"]), float(row["y"]))["near"] for row in rows
    )


def test_a_withdrawn_result_leaves_the_models():
    problem = at.Problem({"x": at.Real(0, 1, size=2)}, {"f": "min"})
    opt = at.optimizer(problem, budget=50, seed=1)
    while opt.state["evaluations"] < 20:
        for trial in opt.ask():
            opt.tell(trial, -1e6 if trial.id == 3 else ((trial.x - 0.3) ** 2).sum())
    (again,) = opt.retry(3)
    assert again.id == 3 and opt.result().f[0, 0] >= 0 and len(opt.retry()) == 0
    opt = finish(at.restore(opt.snapshot()), lambda x: ((x - 0.3) ** 2).sum())
    assert engine_of(opt)._schedule.algorithm.data.f.min() >= 0
    assert opt.result().evaluations == 50 and opt.result().f[0, 0] < 1e-4


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_withdrawn_run_leaves_a_noisy_studys_mean(algorithm):
    problem = at.Problem({"x": at.Integer(0, 3), "seed": at.Seed()}, {"f": "min"})
    opt = finish(at.optimizer(problem, algorithm, budget=80, seed=1), lambda x, seed: x + seed % 5 / 10)
    before, history = opt.result().pick(), opt.history()
    runs_of_it = history["trial"][history["x"] == before.params["x"]]
    reopened = opt.retry([runs_of_it[0], runs_of_it[-1]])
    assert not opt.result().confirmed
    opt.tell(reopened, [[100.0], [100.0]])
    after = opt.result().pick()
    assert opt.done and after.params == before.params and after.runs == before.runs and after.f[0] > before.f[0] + 5


def test_a_study_without_history_is_loaded_and_retried_from_its_rows(tmp_path):
    run(plane_optimizer(history=False), plane, study=tmp_path, progress=False)
    same_history(load(tmp_path).history(), finish(plane_optimizer(), plane).history())
    asktell("retry", tmp_path, "--trial", 5)
    with pytest.warns(UserWarning, match="as a warm start"):
        assert run(plane_optimizer(history=False), plane, study=tmp_path, progress=False).evaluations == 40


def test_a_warm_start_keeps_the_rows_that_still_mean_something(tmp_path):
    before = at.optimizer(MIXED, "nsga2", budget=40, seed=1, population=40)
    run(before, lambda **params: mixed(**params) | {"space": params["beds"] * 9}, study=tmp_path, progress=False)
    variables = MIXED.variables | {"beds": at.Integer(20, 90), "site": at.Choice(["east", "west", "north"])}
    opt = at.optimizer(at.Problem(variables, MIXED.objectives, {"space": at.AtMost(400)}), budget=9)
    with pytest.warns(UserWarning, match="steps or choices of beds, site"):
        warm_start(engine_of(opt), tmp_path)
    old, new = before.history(), opt.history()
    fitting = (old["beds"] >= 20) & (old["site"] != "south")
    np.testing.assert_array_equal(new["site"], old["site"][fitting])
    np.testing.assert_array_equal(new["space"], 9 * old["beds"][fitting])


def test_the_version():
    assert asktell("--version").stdout == f"asktell {at.__version__}\n"


def test_the_progress_bar_in_a_jupyter_kernel():
    from jupyter_client.manager import start_new_kernel

    code = (
        "import warnings, asktell as at, asktell_adapters; warnings.simplefilter('always', UserWarning)\n"
        "problem = at.Problem({'x': at.Real(0, 1)}, {'f': 'min'})\n"
        "asktell_adapters.run(at.optimizer(problem, 'nsga2', budget=30), lambda x: x);"
    )
    manager, client = start_new_kernel()
    messages = []
    try:
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=180)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [each["content"]["data"]["text/html"] for each in messages if "display_data" in each["msg_type"]]
    assert reply["content"]["status"] == "ok" and 'value="30" max="30"' in shown[-1]
    assert "arning" not in "".join(each["content"].get("text", "") for each in messages)
