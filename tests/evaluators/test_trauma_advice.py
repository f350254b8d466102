"""`late`, the new objectives and limits, impossible limits, and the searches from today and by annealing."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell_evaluators.problems.benchmark import non_dominated
from asktell_evaluators.trauma.annealing import annealed
from asktell_evaluators.trauma.impossible import impossible_limits
from asktell_evaluators.trauma.improvement import Improvement, Question
from asktell_evaluators.trauma.system import TraumaSystem
from asktell_evaluators.trauma.tally import ranks_of, set_level, tally_of
from support.regions import random_region, region_with
from support.studies import finish, same_history


@pytest.fixture(scope="module")
def systems(tmp_path_factory):
    return [TraumaSystem(random_region(tmp_path_factory.mktemp("region"), seed, 12)) for seed in (1, 2)]


@given(levels=st.lists(st.integers(0, 4), min_size=12, max_size=12), hospital=st.integers(0, 11), by=st.integers(1, 4))
def test_raising_a_level_never_increases_late(systems, levels, hospital, by):
    raised = np.array(levels)
    raised[hospital] = max(raised[hospital] - by, 0)
    for system in systems:
        before, after = (system.score(each).allocation for each in (np.array(levels), raised))
        assert after.late <= before.late + 1e-9 and before.exceptions <= before.late + 1e-9


def test_closing_a_hospital_removes_exceptions_and_no_late_patient(tmp_path):
    system = TraumaSystem(region_with(tmp_path))
    closed = system(Ayr="MTC", Oban="LEH", Wick="LEH")
    assert (closed["exceptions"], closed["late"]) == (0, 5)
    assert system(Ayr="TU", Oban="TU", Wick="TU")["late"] == 3  # all who need an MTC
    assert system(Ayr="LEH", Oban="LEH", Wick="LEH")["late"] == 6


def test_the_objectives_and_limits_that_a_region_may_add(tmp_path):
    keys = (
        'objectives = ["cost", "steps", "changes"]\nyears = 2\n[level_cost]\nMTC = 10\nTU = 3\n[max_hospitals]\nTU = 1'
    )
    system = TraumaSystem(region_with(tmp_path, region=("years = 2", keys)))
    figures = system(Ayr="LEH", Oban="TU", Wick="MTC")
    assert list(system.problem.objectives) == ["cost", "steps", "changes"]
    assert [figures[name] for name in ("cost", "steps", "changes", "hospitals_over")] == [13, 3, 2, 0]
    assert "TU has 2 hospitals; the most is 1." in system.broken_limits(system.region.today)


def test_a_region_with_no_new_key_keeps_the_problem_and_the_fingerprints_of_format_1(tmp_path):
    region = region_with(tmp_path, region=("years", "changes = true\nyears"))
    outputs = "minutes", "exceptions", "changes", "top_level_hospitals", "cases_short", "km_short"
    assert TraumaSystem(region).problem.outputs == outputs
    assert not {"level cost", "max hospitals"} & set(region.fingerprints())


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"region": ("MTC = 3", "MTC = 7")}, "asks 7 cases a year of each MTC, and the region has 6"),
        ({"h": "name,lat,lon,highest\nAyr,55,-4,TU"}, "no hospital may be MTC"),
        ({"region": ("[min_cases]\nMTC = 3", "[max_hospitals]\nMTC = 0")}, "allows no MTC"),
        ({"h": "name,lat,lon,lowest\nA,55,-4,MTC\nB,56,-4,MTC\nC,57,-4,MTC"}, "9 cases a year of A, B, C together"),
        ({"h": "name,lat,lon,highest,lowest\nA,55,-4,,\nB,56,-4,TU,TU\nC,56.1,-4,TU,TU"}, "B and C, which can be"),
        (
            {
                "region": ("[min_cases]\nMTC = 3", "[max_hospitals]\nMTC = 1\nTU = 0"),
                "h": "name,lat,lon,lowest\nA,55,-4,TU\nB,56,-4,TU",
            },
            "allows 1 of MTC or TU, and 2 hospitals",
        ),
        (
            {
                "region": ("[min_cases]", '[depots]\nfile = "d.csv"\nflights_per_year = 2\n[min_cases]'),
                "d": "lat,lon\n58,-4",
                "i": ("55.9,-4,TU", "58,-4,TU"),
            },
            "at least 3.0 under any design",
        ),
    ],
)
def test_impossible_limits_are_named_and_truly_are(tmp_path, edits, words):
    system = TraumaSystem(region_with(tmp_path, **edits))
    assert words in impossible_limits(system)[0]
    every = product(range(3), repeat=len(system.region.hospitals))
    assert all(system.broken_limits(np.array(levels)) for levels in every)


def test_limits_that_can_just_be_met_are_not_called_impossible(tmp_path):
    system = TraumaSystem(region_with(tmp_path, region=("MTC = 3", "MTC = 6")))
    assert not impossible_limits(system) and not system.broken_limits(np.array([0, 2, 2]))


def test_a_tally_follows_the_whole_allocation(systems):
    rng = np.random.default_rng(0)
    for system in systems:
        routes = system.routes
        tally, ranks = tally_of(routes, system.region.today, 5), ranks_of(routes.ways)
        for hospital, level in zip(rng.integers(1, 12, 200), rng.integers(0, 5, 200), strict=True):
            set_level(tally, routes.ways, ranks, hospital, level)
            whole = routes.allocate(tally.levels)
            expected = [whole.late, whole.minutes, whole.exceptions, *whole.cases, *whole.flights]
            np.testing.assert_allclose([*tally.totals, *tally.cases, *tally.flights], expected, atol=1e-5)


@pytest.mark.parametrize("objectives", [["late", "minutes"], ["late", "cost"], ["exceptions", "steps", "changes"]])
def test_annealing_finds_the_front_of_a_small_region(tmp_path, objectives):
    region = random_region(tmp_path, 2, 6)
    region.objectives, region.flights_per_year = objectives, 3 * region.flights_per_year
    system, count = TraumaSystem(region), len(objectives)
    every = system.evaluate(np.array(list(product(range(5), repeat=6))))
    feasible = (every[:, count] >= 1) & (every[:, count + 1 :] == 0).all(axis=1)
    found = annealed(system, 60_000, 2)
    assert 0 < feasible.mean() < 0.5 and not any(map(system.broken_limits, found))
    best = np.unique(non_dominated(every[feasible, :count].round(4)), axis=0)
    np.testing.assert_allclose(np.unique(system.evaluate(found)[:, :count].round(4), axis=0), best)
    np.testing.assert_array_equal(found, annealed(system, 60_000, 1))


def test_a_design_may_be_as_far_past_each_limit_as_today_and_no_further(tmp_path):
    system = TraumaSystem(region_with(tmp_path))
    improvement = Improvement(system, Question(3, lower=True))
    assert improvement.problem.variables["Oban"].values == ("TU", "LEH")
    assert improvement.design_counts() == [1, 4, 6, 5]
    assert improvement(Ayr="MTC", Oban="TU", Wick="TU")["past_limits"] == 0
    assert improvement(Ayr="MTC", Oban="TU", Wick="MTC")["past_limits"] > 0  # Wick would be short of cases too
    assert improvement(Ayr="TU", Oban="TU", Wick="TU")["past_limits"] > 0


def test_stepwise_tries_each_design_within_reach_once_and_no_other():
    problem = at.Problem({"a": at.Integer(0, 4, size=3), "b": at.Choice(["x", "y", "z"], ordered=True)}, {"f": "min"})
    start, every = np.array([0, 2, 3, 1]), np.array(list(product(range(5), range(5), range(5), range(3))))
    steps = np.abs(every - start).sum(axis=1)
    opt = at.optimizer(problem, "stepwise", budget=int((steps <= 3).sum()), start=start.tolist(), steps=3)
    history = finish(opt, lambda a, b: a.sum()).history()
    tried = zip(history["a[0]"], history["a[1]"], history["a[2]"], map("xyz".index, history["b"]), strict=True)
    assert sorted(tried) == list(map(tuple, every[steps <= 3]))


def test_stepwise_goes_beyond_what_it_can_enumerate_and_resumes_exactly():
    problem = at.Problem({"a": at.Integer(0, 3, size=20)}, {"f": "min", "steps": "min"})

    def figures(a):
        return {"f": -float(a @ np.arange(20)), "steps": a.sum()}

    opt = at.optimizer(problem, "stepwise", budget=900, seed=1, start=[0] * 20, steps=6)
    while opt.state["evaluations"] < 500:
        for trial in opt.ask(7):
            opt.tell(trial, figures(**trial.params))
    restored = finish(at.restore(opt.snapshot(), start=[0] * 20), figures)
    same_history(restored.history(), finish(opt, figures).history())
    assert opt.state["enumerated_steps"] == 2 and opt.result().f[0].tolist() == [-3 * (19 + 18), 6]
