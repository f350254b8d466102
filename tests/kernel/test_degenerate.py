"""No algorithm raises an error, spins or stops early, whatever its outputs are like."""

import numpy as np
import pytest

import asktell as at
from asktell.surrogates.noisy.moments import moments
from support.contract import NAMES
from support.degenerate import KINDS, MODES, VARIABLES, run_to_the_end
from support.studies import finish

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")  # an overflow, or a NaN in a model
BUDGET = 45


def check(name, objectives, limits, mode, rng):
    arguments = name, str(rng.choice(list(VARIABLES))), objectives, limits, mode, int(rng.integers(1000)), BUDGET
    opt = run_to_the_end(*arguments)
    result, history = opt.result(), opt.history()
    assert result.evaluations == len(history["trial"]) == BUDGET, arguments
    assert np.isfinite(result.outputs).all() and bool(len(result)) == ("done" in history["status"]), arguments


def some_kinds(rng, most):
    return rng.choice(list(KINDS), rng.integers(most + 1)).tolist()


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"auto"}))
def test_every_algorithm_spends_its_budget_in_every_mode(name):
    rng = np.random.default_rng(list(name.encode()))
    for kind, mode in zip(rng.permutation(list(KINDS)).tolist(), [*MODES] * 2, strict=False):
        check(name, [kind, *some_kinds(rng, 1)], some_kinds(rng, 2), mode, rng)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mode", ["plain", "noisy"])
def test_so_does_the_default_with_each_kind_as_its_objective_and_as_its_limit(kind, mode):
    rng = np.random.default_rng(list((kind + mode).encode()))
    check("auto", [kind], some_kinds(rng, 1), mode, rng)
    check("auto", ["smooth", *some_kinds(rng, 1)], [kind], mode, rng)


@pytest.mark.filterwarnings("error::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize(
    "arguments",
    [
        ("rf-cmoco-fs", "mixed", ["rounded", "mostly failing"], ["rarely passes"], "asynchronous", 118, 130),
        ("auto", "reals", ["pass or fail"], ["tiny, and then not", "any size"], "asynchronous", 119, 40),
    ],
    ids=["predictions that differ by rounding", "a violation next to nothing"],
)
def test_rarer_troubles(arguments):
    assert run_to_the_end(*arguments).result().evaluations == arguments[-1]


@pytest.mark.parametrize("seed", range(2))
def test_a_limit_that_is_passed_or_failed(seed):
    problem = at.Problem({"x": at.Real(0, 1, size=4)}, {"f": "min"}, {"broke": at.AtMost(0)})
    finish(opt := at.optimizer(problem, budget=80, seed=seed), lambda x: {"f": x.sum(), "broke": x.min() < 0.6})
    history, result = opt.history(), opt.result()
    least_broken = history["broke"] == history["broke"].min()
    assert result.evaluations == 80 and result.f.min() == history["f"][least_broken].min()
    assert result.feasible == (history["broke"] == 0).any()


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e170, 1e300])
def test_the_spread_of_runs_is_measured_at_any_size_and_beside_any_other(size):
    runs = np.array([1.0, 2.0, 6.0])
    found = moments(np.concatenate([size * runs, runs])[:, None], np.repeat([0, 1], 3), 2)
    np.testing.assert_allclose(found.means.ravel(), [3 * size, 3], rtol=1e-12)
    np.testing.assert_allclose(found.deviations.ravel(), np.array([size, 1]) * runs.std(ddof=1), rtol=1e-12)


@pytest.mark.parametrize("size", [1e-250, 1e250])
def test_a_noisy_interval_has_the_size_of_its_output(size):
    rng = np.random.default_rng(0)
    opt = at.optimizer(at.Problem({"x": at.Real(0, 1)}, {"f": "min"}), budget=120, seed=1, noisy=True)
    finish(opt, lambda x: size * (1 + x + 0.1 * rng.normal()))
    best = opt.result().pick()
    assert best.params["x"] < 0.3 and 0.02 < (best.high["f"] - best.low["f"]) / size < 0.3
