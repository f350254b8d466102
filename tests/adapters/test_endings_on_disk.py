"""Checks, waits and endings, through the study file and real processes."""

import itertools
import random
import warnings
from types import SimpleNamespace

import pytest

import asktell as at
from asktell_adapters import load, run
from asktell_adapters.storage.export import stored_result
from asktell_adapters.storage.study_file import StudyReader
from asktell_adapters.wire.link import Link
from support.processes import asktell, csv_rows, ends_well, free_address, query, wait_for
from support.studies import plane, plane_optimizer, write_study


class RunsOnce:
    """It refuses a design that it has seen, and fails from its ninth design to `last_failure`."""

    def __init__(self, last_failure, refusal="seen before"):
        self.calls, self.last_failure, self._refusal = [], last_failure, refusal

    def __call__(self, x, y):
        self.calls.append((x, y))
        if self.calls.count((x, y)) > 1:
            raise OSError(self._refusal)
        if 8 < len(set(self.calls)) <= self.last_failure:
            raise OSError("diverged")
        return plane(x, y)


def test_without_checks_no_design_runs_twice():
    evaluate = RunsOnce(21)
    with pytest.warns(UserWarning, match="With checks off"):
        run(plane_optimizer(), evaluate, checks=False, progress=False)
    assert len(evaluate.calls) == len(set(evaluate.calls)) == 40


@pytest.mark.filterwarnings("ignore:many trials in a row")
@pytest.mark.parametrize("checks", [True, False])
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("refusal", ["seen before", "diverged"])
def test_resuming_goes_on_with_new_designs(tmp_path, refusal, asynchronous, checks):
    evaluate = RunsOnce(80, refusal)
    with pytest.raises(at.StudyError, match="checks = false"):
        run(plane_optimizer(80, asynchronous=asynchronous), evaluate, study=tmp_path, progress=False)
    before = len(evaluate.calls)
    evaluate.last_failure = len(set(evaluate.calls)) + 3
    run(opt := plane_optimizer(80, asynchronous=asynchronous), evaluate, study=tmp_path, checks=checks, progress=False)
    assert opt.done and len(set(evaluate.calls)) == 80
    looks_like_an_outage = refusal == "diverged" and checks and not asynchronous
    assert (evaluate.calls[before] in evaluate.calls[:before]) == looks_like_an_outage


def test_deferred_failures_survive_an_interruption_and_a_second_outage(tmp_path):
    def until(count, error):
        calls = itertools.count()

        def evaluate(x, y):
            if next(calls) >= count:
                raise error
            return plane(x, y)

        return evaluate

    for count, error in [(15, OSError("down")), (0, KeyboardInterrupt()), (0, OSError("down"))]:
        with pytest.raises((at.StudyError, KeyboardInterrupt)):
            run(plane_optimizer(asynchronous=True), until(count, error), study=tmp_path, progress=False)
    run(plane_optimizer(asynchronous=True), plane, study=tmp_path, progress=False)
    assert query(tmp_path, "SELECT status, count(*) FROM trials GROUP BY 1") == [("done", 40)]


def test_the_command_reads_checks(tmp_path):
    body = """
        (here / f"ran {x} {y}").mkdir()
        assert not 8 <= int(os.environ["ASKTELL_TRIAL"]) < 21
    """
    asktell("run", write_study(tmp_path, body, evaluator="checks = false"), "--out", tmp_path / "out", "--workers", 1)
    assert [row["status"] for row in csv_rows(tmp_path / "out/trials.csv")].count("done") == 27


def test_a_check_is_marked_on_the_wire(tmp_path, processes):
    processes.serve(write_study(tmp_path), tmp_path / "out", address := free_address())
    with Link(address, patience=60) as link:
        link.hello()
        seen, results = [], []
        while len(seen) < 13:
            (trial,) = link.ask(1, results)
            seen.append(trial)
            results = [{"id": trial["id"], **({"error": "down"} if trial["id"] > 1 else {"outputs": plane(0, 0)})}]
    assert [trial.get("check") for trial in seen] == [None] * 12 + [True] and seen[-1]["id"] == 1


def test_status_75_waits_for_a_licence_and_fails_the_last_design(tmp_path, processes):
    (tmp_path / "sim.sh").write_text(
        f"""if [ -e {tmp_path}/busy ]; then echo "no seat is free" >&2; exit 75; fi
        if [ $ASKTELL_TRIAL = 5 ]; then exit 75; fi
        echo "{{\\"near\\": $ASKTELL_TRIAL, \\"far\\": 1}}" """
    )
    study, out = write_study(tmp_path, budget=6), tmp_path / "out"
    study.write_text(study.read_text().replace('python = "model.py:evaluate"', 'command = ["sh", "sim.sh"]'))
    (tmp_path / "busy").touch()
    server = processes.asktell("run", study, "--out", out, "--workers", 1)
    wait_for(lambda: query(out, "SELECT 1 FROM facts WHERE name = 'put_off_by' AND value LIKE '%no seat%'"))
    wait_for(lambda: "so the study waits" in server.output())
    wait_for(lambda: "waiting, as every evaluation is put off" in asktell("status", out).stdout)
    (tmp_path / "busy").unlink()
    ends_well(server)
    assert [row["status"] for row in csv_rows(out / "trials.csv")] == ["done"] * 5 + ["failed"]


@pytest.mark.parametrize(("population", "budget"), [(10, 60), (100, 60), (100, 2)])
def test_a_smaller_budget_holds_and_a_larger_one_goes_on(tmp_path, population, budget):
    def results(budget, **how):
        opt = plane_optimizer(budget, population=population)
        return run(opt, plane, study=tmp_path, progress=False, **how).evaluations

    first = results(400, stop={"target": {"near": 0.5}})
    assert first < 60 and results(budget) == results(budget) == max(budget, first)
    assert results(120) == 120


def test_the_command_refuses_a_new_budget_that_is_already_overspent(tmp_path):
    words = "run", write_study(tmp_path, budget=10), "--out", tmp_path / "out", "--workers", 1
    asktell(*words)
    asktell(*words, "--budget", 14)
    assert "has 14 results already, so a budget of 6 cannot hold" in asktell(*words, "--budget", 6, status=2).stderr
    assert "It keeps its 14 results" in asktell(*words).stdout


def test_a_noisy_study_that_ends_by_the_clock_is_stored_as_confirmed(tmp_path, monkeypatch):
    problem = at.Problem({"x": at.Real(0, 4), "seed": at.Seed()}, {"f": "min"})
    clock = [0.0]
    monkeypatch.setattr("asktell_adapters.drivers.live.time", SimpleNamespace(monotonic=lambda: clock[0]))

    def evaluate(x, seed):
        clock[0] += 1
        return x + random.Random(seed).gauss(0, 0.2)

    for runs in (1, 2):
        opt = at.optimizer(problem, "de", budget=100_000, seed=1)
        result = run(opt, evaluate, study=tmp_path, stop={"seconds": 150}, progress=False)
        with StudyReader(tmp_path) as study:
            assert study.finished and stored_result(study).confirmed and load(tmp_path).result().confirmed
        assert result.confirmed and 130 * runs < result.evaluations <= 150 * runs


@pytest.mark.parametrize(("budget", "far", "count"), [(60, 2.5, 1), (19, 2.5, 0), (60, None, 0)])
def test_an_objective_that_never_moves_is_mentioned_once(budget, far, count):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run(plane_optimizer(budget), lambda x, y: {"near": x, "far": far or y}, progress=False)
    assert ["far has never moved: it is 2.5 in all" in str(warning.message) for warning in said] == [True] * count


def test_a_tolerance_needs_a_stall():
    with pytest.raises(at.InputError, match="stop: tolerance says which gains"):
        run(plane_optimizer(), plane, stop={"tolerance": 0.1})
