"""What the terminal and the report warn of, beside a result."""

import re
import warnings
import zlib

import numpy as np
import pytest

import asktell as at
from asktell_adapters import run
from asktell_adapters.cli.studies import conclude
from support.processes import asktell
from support.studies import holds_for_most_seeds, write_study

BOX = {"x": at.Real(0, 1, size=2)}
TESTED = at.Problem(BOX, {"f": "min"}, {"passed": at.AtLeast(1)})


@pytest.fixture
def ending(tmp_path, capsys):
    """A study's optimizer, its last words in the terminal, and the cautions in its report."""

    def of(problem, simulate, budget, seed=1):
        opt, folder = at.optimizer(problem, budget=budget, seed=seed), tmp_path / str(seed)
        run(opt, simulate, study=folder, progress=False)
        conclude(folder)
        said = " ".join(capsys.readouterr().out.split())
        return opt, said, re.findall('class="warning caution">(.*)</p>', (folder / "report.html").read_text())

    return of


@pytest.mark.parametrize(
    ("simulate", "fate"),
    [
        (lambda x: {"f": x @ x if x.sum() > 0.9 else np.nan, "passed": True}, "failed"),
        (lambda x: {"f": x @ x, "passed": x.sum() > 0.9}, "broke a pass-or-fail limit"),
    ],
)
def test_a_design_at_an_edge_is_said_to_be_there(ending, simulate, fate):
    opt, said, [caution] = ending(TESTED, simulate, 50)
    trial, percent = re.search(rf"lies at an edge. Trial (\d+) {fate}, .* about (\S+)% of", caution).groups()
    beyond = np.array([opt.history()[f"x[{k}]"][int(trial)] for k in range(2)])
    assert caution in said and beyond.sum() <= 0.9
    assert np.abs(beyond - opt.result().x[0]).max() == pytest.approx(float(percent) / 100, rel=0.06)


@pytest.mark.parametrize("crashes", [lambda x: zlib.crc32(x.tobytes()) % 5 == 0, lambda x: x[0] > 0.7])
def test_random_crashes_and_a_far_edge_draw_no_caution(ending, crashes):
    """Random crashes happen to lie together in about one study in ten."""

    def simulate(x):
        return {"f": np.nan if crashes(x) else sum((x - 0.3) ** 2), "passed": 1}

    def draws_none(seed):
        opt, said, cautions = ending(TESTED, simulate, 50, seed)
        return (opt.history()["status"] == "failed").sum() >= 2 and not cautions and "edge" not in said

    assert holds_for_most_seeds(draws_none, seeds=9)


@pytest.mark.parametrize(
    ("best", "margins_at_bound", "is_said"),
    [(139.98, [-9] * 5, True), (139.98, [-9] * 5 + [1], False), (139.98, [-9] * 4, False), (135, [-9] * 5, False)],
)
def test_a_value_beside_a_bound_at_which_nothing_passed_is_named(tmp_path, capsys, best, margins_at_bound, is_said):
    variables = {"pipe": at.Integer(1, 20), "level": at.Real(110, 140)}
    opt = at.optimizer(at.Problem(variables, {"cost": "min"}, {"margin": at.AtLeast(0)}), budget=1, seed=1)
    opt.add({"pipe": 20, "level": best}, {"cost": 1, "margin": 5})
    for pipe, margin in enumerate(margins_at_bound, 1):
        opt.add({"pipe": pipe, "level": 140}, {"cost": 2, "margin": margin})
    opt.enqueue({"pipe": 1, "level": 120})
    run(opt, lambda **_: {"cost": 3, "margin": 2}, study=tmp_path, progress=False)
    conclude(tmp_path)
    said = " ".join(capsys.readouterr().out.split())
    assert ("level is just inside its upper bound, and all 5 trials" in said) == ("Take care" in said) == is_said


def test_a_relative_limit_that_every_design_meets_is_no_edge(ending):
    problem = at.Problem(BOX, {"f": "min"}, {"crew": at.AtMost(1, relative=True)}, baseline={"x": [0.9, 0.9]})
    _, said, cautions = ending(problem, lambda x: {"f": sum((x - 0.3) ** 2), "crew": 3 if x[0] > 0.5 else 2}, 30)
    assert not cautions and "Take care" not in said


def test_a_result_that_rests_on_few_trials_says_so(ending):
    places = {}

    def only_the_first_three_work(x):
        return {"f": x[0] if places.setdefault(x.tobytes(), len(places)) < 3 else np.nan, "passed": 1}

    _, said, cautions = ending(TESTED, only_the_first_three_work, 20)
    assert "only 3 of 20 trials gave a result" in cautions[0] and "only 3 of 20" in said


def headway_said(tmp_path, capsys, results, sense="min", budget=None, variable=BOX["x"], earlier=()):
    """Of a study whose trials give these results in turn, whatever their designs. A `None` breaks the limit."""
    problem = at.Problem({"x": variable}, {"f": sense}, {"g": at.AtMost(0)})
    opt = at.optimizer(problem, "de", budget=budget or len(results), seed=1, population=5)
    for f in earlier:
        opt.add({"x": [0.5, 0.5]}, {"f": f, "g": -1})
    outputs = ({"f": 0, "g": 1 + k} if f is None else {"f": f, "g": -1 - k} for k, f in enumerate(results))
    stop = {"target": {"f": results[-1]}} if budget else None
    run(opt, lambda x: next(outputs), study=tmp_path, progress=False, stop=stop)
    conclude(tmp_path)
    said = re.search(r"(The search|A search) (.*?)\. A[ n]", " ".join(capsys.readouterr().out.split()))
    assert not said or said[2] in (tmp_path / "report.html").read_text()
    return said and said[2]


@pytest.mark.parametrize(
    ("results", "more", "said"),
    [
        ([9, 5, 5, 6, 7, 8, 5, 4, 6, 3], {}, "was still gaining: its last 2 trials took f from 4 to 3"),
        ([1, 5, 5, 6, 7, 7, 5, 4, 8, 3], {"sense": "max"}, "was still gaining: its last 2 trials took f from 7 to 8"),
        ([9, 5, 5, 4, 3], {}, "was still gaining: its last trial took f from 4 to 3"),
        ([1e308] * 4 + [-1e308], {}, "was still gaining: its last trial took f from 1e+308 to -1e+308"),
        ([None] * 8 + [4, 5], {}, "found a feasible design only in its last 2 trials"),
        ([None] * 8 + [4, 5], {"earlier": [6]}, "was still gaining: its last 2 trials took f from 6 to 4"),
        ([9, 5, 5, 6, 7, 8, 5, 3, 6, None], {}, "does not prove that nothing is better"),
        ([9, 5, 5, 6, 7, 8, 5, 3, 6, 2.95], {}, "does not prove that nothing is better"),
        ([None] * 10, {}, None),
        ([9, 5, 5, 6, 7, 8, 5, 4, 6, 3], {"budget": 20}, "does not prove that nothing is better"),
        ([9, 5, 5, 6, 7, 8, 5, 4, 6, 3], {"variable": at.Integer(1, 10)}, None),
    ],
)
def test_a_search_says_how_far_it_got(tmp_path, capsys, results, more, said):
    assert headway_said(tmp_path, capsys, results, **more) == said


def test_designs_that_tie_on_one_objective_are_no_compromise(ending, tmp_path):
    problem = at.Problem(BOX, {"f": "min"}, baseline={"x": [0.9, 0.9]})
    opt, said, _ = ending(problem, lambda x: {"f": 1 + (x[0] > 0.5)}, 12)
    assert "the recommended design lowers f" in said and "<- first of these ties" in said and "compromise" not in said
    assert f"first of {len(opt.result())} that tie" in (tmp_path / "1" / "report.html").read_text()


def test_failures_that_lie_together_are_not_said_to_need_mending(tmp_path):
    said = asktell("run", write_study(tmp_path, "assert x + y > 0.8"), "--out", tmp_path / "out").stdout
    assert "They lie together" in said and "mend it" not in said


@pytest.mark.parametrize(("passed", "ties"), [(lambda x: 0, True), (lambda x: x[0] / 2, False)])
def test_no_design_is_called_closest_among_equal_misses(ending, passed, ties):
    _, said, cautions = ending(TESTED, lambda x: {"f": x[1], "passed": passed(x)}, 12)
    assert ("none is closest" in said, len(cautions), "The closest" not in said) == (ties, ties, ties)


@pytest.mark.parametrize("is_used", [True, False])
def test_a_seed_that_changes_nothing_is_named(ending, is_used):
    def simulate(x, seed):
        return {"f": x @ x + np.random.default_rng(seed if is_used else 42).normal()}

    with warnings.catch_warnings(record=True, action="always") as warned:
        _, said, cautions = ending(at.Problem(BOX | {"seed": at.Seed()}, {"f": "min"}), simulate, 30)
    assert (
        any("the evaluator ignores the seed" in str(each.message) for each in warned)
        == said.startswith("Take care")
        != is_used
    )
    assert ("the evaluator ignores the seed" in said) == bool(cautions) != is_used
