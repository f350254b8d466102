"""How a study ends, in memory with a fake clock."""

import random

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.engine.records import Status
from asktell.study.resume import bring, resumed
from support.actors import LATER, Simulation
from support.contract import NAMES, make
from support.studies import plane_optimizer

LINE = at.Problem({"x": at.Real(0, 1)}, {"f": "min"})
NOISY = at.Problem({"x": at.Real(0, 4), "seed": at.Seed()}, {"f": "min"}, {"g": at.AtMost(3)})


def noisy(trial, *_):
    x = trial.params["x"]
    return [-x, x + random.Random(trial.params["seed"]).gauss(0, 0.2)]


@pytest.mark.parametrize("name", NAMES)
def test_a_stall_counts_from_the_end_of_the_first_sample_also_across_a_restart(name):
    opt, sampled = make(name, budget=400), []

    def constant(trial, *_):
        if opt.state["phase"] == "sample":
            sampled.append(trial.id)
        return [1.0] * len(opt.problem.outputs)

    for stop in ({"stall": 3, "seconds": 5}, {"stall": 3}, {"stall": 3}):
        Simulation(opt, constant, stop=stop).run()
    assert "stalled" in opt.state["stopped"] and opt.state["evaluations"] == max(len(sampled), 1) + 3


@pytest.mark.parametrize(("tolerance", "results"), [(0, 100), (0.005, 100), (0.05, 16)])
def test_gains_below_the_tolerance_count_only_once_they_add_up(tolerance, results):
    opt = at.optimizer(LINE, "de", budget=100, seed=1, population=6)
    for _ in range(2):
        stop = {"stall": 10, "tolerance": tolerance}
        Simulation(opt, lambda trial, *_: [-0.001 * trial.id if trial.id else 1.0], stop=stop).run()
        assert opt.state["evaluations"] == results


def test_failures_are_no_stall():
    opt = at.optimizer(LINE, "de", budget=30, seed=1, population=6)
    Simulation(opt, lambda trial, *_: "diverged" if 8 <= trial.id < 16 else [-trial.id], stop={"stall": 3}).run()
    assert opt.done


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("sound", [0, 6])
@pytest.mark.parametrize("stop", [{"stall": 4}, {"seconds": 12}, {"seconds": 8}])
def test_an_outage_is_reported_whatever_rule_ends_the_study(stop, sound, workers):
    opt = at.optimizer(LINE, "de", budget=200, seed=1, population=6)
    sound = min(sound, stop.get("seconds", 99) - 6)
    study = Simulation(opt, lambda trial, _, now: [-trial.id] if now < sound else "down", workers, stop=stop).run()
    assert "down" in study.stop.error and len(study.stop.outage) == (opt.history()["status"] == "failed").sum()


def test_a_time_limit_holds_after_real_failures_and_while_a_licence_is_busy():
    for later in (False, True):

        def evaluate(trial, _, now, later=later):
            return LATER if later and now >= 12 else [1.0] if trial.id < 6 else "diverged"

        opt = at.optimizer(LINE, "de", budget=200, seed=1, population=6)
        study = Simulation(opt, evaluate, stop={"seconds": 12}).run()
        assert not study.stop.error and study.now < 20 and "time is up" in opt.state["stopped"]


@pytest.mark.parametrize(("algorithm", "asynchronous"), [("auto", False), ("de", False), ("de", True)])
@pytest.mark.parametrize(("workers", "slowing"), [(1, 1), (4, 1), (1, 2)])
def test_a_time_limit_leaves_room_to_confirm_and_the_study_can_go_on(algorithm, asynchronous, workers, slowing):
    opt = at.optimizer(NOISY, algorithm, budget=100_000, seed=1, asynchronous=asynchronous)
    seconds = 300 / workers
    for _ in range(2):
        before = opt.state["evaluations"]
        study = Simulation(opt, noisy, workers, stop={"seconds": seconds}).run(until=seconds / 3)
        study.seconds *= slowing
        study.run()
        result = opt.result()
        assert result.confirmed and result.runs[0] >= 15 and result.ids[0] > before
        assert 0.85 * seconds < study.now <= seconds + 2 and "time is up" in opt.state["stopped"]
        assert opt.budget == 100_000 and not opt.done


def test_a_time_limit_that_the_budget_fits_into_changes_nothing():
    opts = [at.optimizer(NOISY, "de", budget=200, seed=1) for _ in range(2)]
    for opt, stop in zip(opts, (None, {"seconds": 230}), strict=True):
        Simulation(opt, noisy, stop=stop).run()
    np.testing.assert_array_equal(*(opt.history()["x"] for opt in opts))
    assert opts[1].state["stopped"] == "the budget is spent"


@pytest.mark.parametrize("asked", [30, 70, 90])
def test_a_noisy_study_confirms_within_a_smaller_budget(asked):
    opt = at.optimizer(NOISY, "de", budget=4000, seed=1, asynchronous=True)
    Simulation(opt, noisy).run(until=asked)
    bring(engine_of(at.optimizer(NOISY, "de", budget=100, seed=1, asynchronous=True)), engine_of(opt))
    Simulation(opt, noisy).run()
    assert opt.result().confirmed and opt.result().evaluations == 100


def test_trials_that_were_asked_beyond_a_smaller_budget_are_not_run():
    opt = plane_optimizer(400, population=100)
    opt.ask()
    bring(engine_of(plane_optimizer(60, population=100)), engine_of(opt))
    Simulation(opt, lambda *_: [1.0, 1.0], workers=7, budget=60).run()
    assert (opt.state["evaluations"], opt.state["stopped"]) == (60, "the budget is spent")


@pytest.mark.parametrize("killed_at", [190, 215, 235, 260, 280, 295])
def test_an_asynchronous_study_killed_after_its_search_goes_on_with_the_same_round(killed_at):
    def started():
        return at.optimizer(NOISY, "de", budget=300, seed=1, asynchronous=True)

    engine = engine_of(opt := started())
    study = Simulation(opt, noisy).run(until=killed_at)
    again, why_not_exact = resumed(engine_of(started()), study.snapshot, engine.records, after_outage=False)
    assert not why_not_exact and (again.records().status == Status.DONE).sum() >= killed_at - 1
    study.run()
    Simulation(other := type(opt)(again), noisy).run()
    np.testing.assert_array_equal(other.history()["seed"], opt.history()["seed"])
    assert other.result().confirmed and other.result().runs == opt.result().runs
