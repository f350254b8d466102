import json
import signal
import subprocess
import sys

import psutil
import pytest

from asktell_adapters.cli.printing import say_table
from support.places import DATA, needs_data
from support.processes import alive, asktell, csv_rows, ends_well, finished, query, wait_for
from support.studies import assert_undisturbed, write_study


def test_the_starter_study_runs(tmp_path):
    asktell("init", cwd=tmp_path)
    assert "compromise" in asktell("run", "study.toml", "--out", "out", "--budget", 40, cwd=tmp_path).stdout
    assert list(csv_rows(tmp_path / "out/front.csv")[0]) == [
        "trial",
        "wait",
        "treated",
        "cost",
        "beds",
        "dose",
        "level",
    ]
    assert [row["status"] for row in csv_rows(tmp_path / "out/trials.csv")] == ["done"] * 40
    assert "40 of 40" in asktell("status", tmp_path / "out").stdout
    assert "would be overwritten" in asktell("init", tmp_path, status=2).stderr


def test_the_points_of_a_column_line_up(capsys):
    say_table(["trial", "wait", "risk"], [["1", 9.25, 1e-9], ["2", 1250.0, 0.5]], alike=[1, 2])
    assert capsys.readouterr().out.splitlines() == [
        "  trial       wait    risk",
        "  1           9.25   1e-09",
        "  2       1,250.00     0.5",
    ]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process_and_resumes_exactly(tmp_path, processes, stop):
    study, out = write_study(tmp_path, "time.sleep(0.1 * (not (here / 'hurry').exists()))", 200), tmp_path / "out"
    run = processes.asktell("run", study, "--out", out, "--workers", 2)
    wait_for(lambda: finished(out) >= 15)
    family = [child.pid for child in psutil.Process(run.pid).children(recursive=True)]
    run.send_signal(stop)
    run.wait(60)
    assert len(family) >= 4
    wait_for(lambda: not any(map(alive, family)), 20)
    if stop != signal.SIGKILL:
        assert run.returncode == 1 and "same command to resume" in run.output() and "Error" not in run.output()
    (tmp_path / "hurry").touch()
    assert "Resuming" in asktell("run", study, "--out", out, "--workers", 3, "--budget", 235).stdout
    assert_undisturbed(out, 235)


def test_a_study_has_one_owner_and_can_be_read_while_it_runs(tmp_path, processes):
    body = "while x > 0.9 and not (here / 'go').exists(): time.sleep(0.05)"
    study, out = write_study(tmp_path, body, 20), tmp_path / "out"
    run = processes.asktell("run", study, "--out", out, "--workers", 2)
    wait_for(lambda: "waits for" in str(query(out, "SELECT value FROM facts WHERE name = 'workers'")))
    assert "another process" in asktell("run", study, "--out", out, status=1).stderr
    status = asktell("status", out).stdout
    assert "(running)" in status and "evaluating trial" in status and "idle: the generation waits for" in status
    asktell("export", out, "--format", "json")
    assert "open" in {row["status"] for row in json.loads((out / "study.json").read_text())["trials"]}
    asktell("report", out)
    assert "has not finished" in (out / "report.html").read_text()
    (tmp_path / "go").touch()
    ends_well(run)


def test_crashes_hangs_and_errors_fail_their_own_trials_only(tmp_path):
    body = """
        if x < 0.1: raise ValueError("too thin")
        if x < 0.2: ctypes.string_at(0)
        if x < 0.3:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True)
            (here / "grandchild").write_text(str(child.pid))
            ctypes.PyDLL(None).sleep(300)
        if x < 0.4 and not (here / "crashed").exists():
            (here / "crashed").touch()
            os._exit(3)
        if 0.4 < x < 0.5: return {"near": 1}
    """
    asktell("run", write_study(tmp_path, body, 10, evaluator="timeout = 2"), "--out", tmp_path / "out", "--workers", 2)
    causes = [row["cause"] for row in sorted(csv_rows(tmp_path / "out/trials.csv"), key=lambda row: float(row["x"]))]
    assert causes[0].startswith("ValueError: too thin\n  at ") and "model.py, line" in causes[0]
    assert "kept crashing" in causes[1] and "signal 11" in causes[1] and "model.py" in causes[1]
    assert causes[2:] == [
        "timeout: no result after 2 s",
        "",
        "the evaluator's result is wrong: the output 'far' is missing; got near",
        *[""] * 5,
    ]
    assert not alive(int((tmp_path / "grandchild").read_text()))
    assert "in string_at" in asktell("status", tmp_path / "out").stdout


def test_a_broken_evaluator_stops_the_study_with_its_own_error(tmp_path):
    study = write_study(tmp_path, "raise OSError('no licence server')", 500)
    assert "no licence server" in asktell("run", study, "--out", tmp_path / "out", status=1).stderr
    assert finished(tmp_path / "out") == 10
    (tmp_path / "model.py").write_text("import not_installed")
    assert "No module named 'not_installed'" in asktell("run", study, "--out", tmp_path / "out", status=2).stderr


def test_a_command_gets_json_and_a_scratch_folder_and_no_shell(tmp_path):
    (tmp_path / "sim.py").write_text(
        "import json, os, sys\n"
        "p = json.load(sys.stdin)\n"
        "assert not os.listdir() and sys.argv[1] == '$(touch oops); *'\n"
        "open('mesh', 'w').close()\n"
        "if p['x'] < 0.1: sys.exit('solver diverged')\n"
        "print('starting...')\n"
        "print(json.dumps({'near': p['x'], 'far': -p['x'], 'folder': os.getcwd()}))\n"
    )
    study = write_study(tmp_path, budget=10)
    study.write_text(
        study.read_text().replace(
            'python = "model.py:evaluate"', f"command = ['{sys.executable}', 'sim.py', '$(touch oops); *']"
        )
    )
    asktell("run", study, "--out", tmp_path / "out")
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert [row["cause"] for row in rows if row["cause"]] == [
        "the command ended with exit status 1; stderr:\nsolver diverged"
    ]
    assert len({row["folder"] for row in rows}) == 10


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("budget = 40", "budget = 'many'", "budget must be a whole number"),
        ("budget", "bugdet", "unknown key 'bugdet'"),
        ('"nsga2"', '"nsga9"', "unknown algorithm 'nsga9'"),
        ("low = 0, high = 1 }\n        y", "low = 2, high = 1 }\n        y", "variables.x: low (2) must be below"),
        ("model.py", "gone.py", "evaluator.python: there is no file"),
    ],
)
def test_a_wrong_study_gets_one_message_and_writes_nothing(tmp_path, old, new, words):
    study = write_study(tmp_path)
    study.write_text(study.read_text().replace(old, new))
    message = asktell("run", study, "--out", tmp_path / "out", status=2).stderr
    assert words in message and str(study) in message and message.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_other_peoples_files_and_other_studies_are_never_overwritten(tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    (tmp_path / "front.csv").write_text("mine")
    assert "would be overwritten" in asktell("run", study, "--out", tmp_path, status=2).stderr
    asktell("run", study, "--out", out)
    study.write_text(study.read_text().replace('far = "min"', 'far = "max"'))
    assert "objectives.far was min and is now max" in asktell("run", study, "--out", out, status=2).stderr
    assert_undisturbed(out)


def test_help_and_workers_start_without_the_heavy_libraries():
    modules = ", ".join(f"asktell_adapters.{name}" for name in ("cli.main", "workers.pool", "workers.child"))
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {modules}; print(*sys.modules)"], text=True)
    assert not {"numba", "sklearn", "plotly", "numpy"} & set(loaded.split())


def test_a_synthetic_region_is_designed_and_scored(tmp_path):
    asktell("trauma", "sample", "scotland", tmp_path)
    region, out = tmp_path / "region.toml", tmp_path / "out"
    assert "Synthetic" in region.read_text()
    asktell("trauma", "design", region, "--out", out, "--budget", 1500, "--algorithm", "nsga2:population=30")
    best = csv_rows(out / "front.csv")[0]
    scored = asktell("trauma", "score", region, out / "front.csv", "--trial", best["trial"]).stdout
    assert f"{float(best['minutes']):,.1f} minutes" in scored and "Every limit is met" in scored
    region.write_text(region.read_text().replace("time_limit = 45", "time_limit = 50"))
    assert "time limit" in asktell("trauma", "design", region, "--out", out, status=2).stderr


def test_the_default_trauma_search_suits_the_budget_and_stays_on_resuming(tmp_path):
    asktell("trauma", "sample", "scotland", tmp_path)
    for out, budget, algorithm in [("short", 100, "nsga2"), ("short", 3600, "nsga2"), ("long", 3600, "pps-moead")]:
        said = asktell("trauma", "design", tmp_path / "region.toml", "--out", tmp_path / out, "--budget", budget).stdout
        assert f"Algorithm: {algorithm}" in said


@needs_data
def test_colorado_gets_a_front_that_beats_today(tmp_path):
    asktell(
        "trauma", "design", DATA / "trauma-colorado/region.toml", "--workers", 2, "--out", tmp_path, "--budget", 30_000
    )
    front = csv_rows(tmp_path / "front.csv")
    assert len(front) >= 10 and "DENVER HEALTH MEDICAL CENTER" in front[0]
    assert all(float(row[name]) == 0 for row in front for name in ("flights_over", "cases_short", "km_short"))
    assert any(float(row["minutes"]) < 434_750 and float(row["exceptions"]) < 660 for row in front)
    assert len(query(tmp_path, "SELECT DISTINCT worker FROM trials")) == 2
