"""Each algorithm solves an easy problem, and shows its own phases and values."""

import numpy as np
import pytest

import asktell as at
from asktell.search.registry import ONE, REGISTRY
from asktell_evaluators import benchmark


def solved(problem, algorithm, budget, **options):
    test, states = benchmark(problem), []
    opt = at.optimizer(test.problem, algorithm, budget=budget, seed=1, **options)
    while len(batch := opt.ask()):
        states.append(opt.state)
        opt.tell(batch, test.evaluate(batch.x))
    return at.igd(opt.result().f, test.front), states, opt


def phases(states):
    return list(dict.fromkeys(state["phase"] for state in states))


@pytest.mark.parametrize(
    "name",
    [name for name, entry in REGISTRY.items() if "cmoco" not in name and not entry.needs and name != "surrogate"],
)
def test_it_beats_random_search_by_far(name):
    problem = "rastrigin:variables=3" if REGISTRY[name].objectives == ONE else "zdt1:variables=8"
    assert solved(problem, name, 6000, population=30)[0] < solved(problem, "nsga2", 6000, population=6000)[0] / 2


def test_m2m_iepsilon_solves_what_traps_nsga2():
    igd, states, _ = solved("icd-cmop4", "m2m-iepsilon", 60_000, population=100)
    assert igd < 0.1 < 0.2 < solved("icd-cmop4", "nsga2", 60_000)[0]
    assert phases(states) == ["sample", "relax", "enforce"]
    assert states[5]["epsilon"] > 0 == states[-1]["epsilon"] and sum(states[-1]["regions"]) == 200


def test_dmoead_m2m_explores_for_longer_than_de_and_then_converges():
    ours, theirs = (solved("schwefel:variables=2", name, 20_000, repeats=True)[1] for name in ("dmoead-m2m", "de"))
    assert ours[60]["diversity"] > 100 * theirs[60]["diversity"] and ours[-1]["diversity"] < ours[60]["diversity"] / 100
    assert (
        phases(ours) == ["sample", "explore", "exploit"]
        and ours[1]["radius"] > ours[100]["radius"] > ours[-1]["radius"]
    )


def test_other_phases():
    states = solved("das-cmop1:variables=3", "pps-moead", 20_000, population=20)[1]
    assert phases(states) == ["sample", "push", "pull", "enforce"]
    assert phases([state for state in states if "epsilon" in state]) == ["pull", "enforce"]
    assert phases(solved("knapsack", "mo-gvns", 500)[1]) == ["sample", "shake", "descend"]
    assert phases(solved("zdt1", "decmosa", 1000, population=20)[1]) == ["sample", "evolve", "local search"]
    sizes = [state["population"] for state in solved("rastrigin", "lshade", 10_000)[1][1:]]
    assert (sizes[0], sizes[-1]) == (180, 4)


def test_moead_in_batches_is_as_good_as_one_at_a_time():
    whole, single = (solved("dtlz2", "moead", 3000, population=28, batch=batch)[0] for batch in (28, 1))
    assert whole < 1.25 * single


@pytest.mark.parametrize(("problem", "name"), [("rastrigin", "lshade"), ("das-cmop1", "ccmo"), ("knapsack", "nsga2")])
def test_at_a_large_budget_auto_is_the_algorithm_that_it_names(problem, name):
    test = benchmark(problem)
    auto, pinned = (at.optimizer(test.problem, each, budget=100_001, seed=1) for each in ("auto", name))
    assert auto.state["algorithm"] == name and auto.state["why"]
    for _ in range(4):
        batches = auto.ask(), pinned.ask()
        np.testing.assert_array_equal(batches[0].x, batches[1].x)
        for opt, batch in zip((auto, pinned), batches, strict=True):
            opt.tell(batch, test.evaluate(batch.x))


def test_an_unsupported_pairing_names_what_would_work():
    with pytest.raises(
        at.InputError,
        match="lshade needs one objective, and this problem has 2; choose from auto, nsga2, surrogate, ccmo",
    ):
        at.optimizer(benchmark("zdt1").problem, "lshade", budget=10)
    with pytest.raises(at.InputError, match="needs the option division"):
        at.optimizer(benchmark("zdt1").problem, "transform-divide", budget=10)


@pytest.mark.parametrize("name", ["cm2m", "cm2m2"])
def test_the_constrained_forms_of_m2m_escape_what_traps_nsga2(name):
    assert solved("icd-cmop1", name, 100_000)[0] < solved("icd-cmop1", "nsga2", 100_000)[0] / 1.5


def test_merde_polishes_a_rotated_valley_that_its_evolution_cannot():
    error, states, _ = solved("cec2014-f2", "merde", 10_200)
    assert phases(states) == ["sample", "evolve", "local search"]
    assert error < 10 < 1e3 < solved("cec2014-f2", "merde", 9000)[0]
