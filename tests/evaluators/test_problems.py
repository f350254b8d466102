from itertools import product

import numpy as np
import pytest
from pymoo.problems import get_problem

import asktell as at
from asktell.problem.space import Space
from asktell_evaluators import benchmark, benchmarks
from asktell_evaluators.problems.benchmark import non_dominated


def random_designs(test, count=50):
    return Space(test.problem).uniform(count, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "dtlz1", "dtlz2", "dtlz3", "rastrigin", "schwefel"])
def test_classic_problems_agree_with_pymoo(name):
    x = random_designs(test := benchmark(name))
    np.testing.assert_allclose(test.evaluate(x), get_problem(name, n_var=x.shape[1]).evaluate(x), atol=1e-9)


@pytest.mark.parametrize("number", range(1, 10))
@pytest.mark.parametrize("difficulty", [(0.5, 0.5, 0.5), (0.25, 1.0, 0.75)])
def test_das_cmop_agrees_with_pymoo(number, difficulty):
    test = benchmark(f"das-cmop{number}", **dict(zip(("eta", "zeta", "gamma"), difficulty, strict=True)))
    f, g = get_problem(f"dascmop{number}", difficulty).evaluate(x := random_designs(test))
    np.testing.assert_allclose(test.evaluate(x), np.hstack([f, -g]), atol=1e-8)


@pytest.mark.parametrize(("number", "volume"), [(1, 1.020), (2, 0.599), (3, 0.537), (4, 0.853), (5, 1.020)])
def test_icd_cmop_fronts_have_the_known_hypervolumes(number, volume):
    front = benchmark(f"icd-cmop{number}").front
    assert at.hypervolume(front, 1.2 * front.max(axis=0)) == pytest.approx(volume, abs=0.001)


@pytest.mark.parametrize(("number", "order"), [(6, 1), (7, 2)])
def test_points_that_obstacles_push_outward_belong_to_the_front(number, order):
    front = benchmark(f"icd-cmop{number}").front
    pushed = np.linalg.norm(front, order, axis=1) > 1 + 1e-6
    assert pushed.mean() > 0.1 and at.coverage(front[~pushed], front[pushed]) == 0


def test_mop_by_hand():
    x = np.array([[0.5, np.sin(np.pi / 4) + 0.25]])
    a, b = 0.25**0.6 - 0.9 / 16, 0.25 / (1 + np.exp(1.25))
    expected = {
        1: [0.5, 1 - 0.5**0.5, 2 * a],
        2: [0.5, 0.75, 10 * b],
        3: [0.5**0.5, 0.5**0.5, 10 * b * 0.5**0.5],
        4: [0.5, 1 - 0.5**0.5, 10 * b],
        5: [0.5, 1 - 0.5**0.5, 0],
    }
    for number, (*shape, g) in expected.items():
        np.testing.assert_allclose(benchmark(f"mop{number}:variables=2").evaluate(x)[0], (1 + g) * np.array(shape))
    np.testing.assert_allclose(
        benchmark("mop6:variables=3").evaluate(np.array([[0.5, 0.2, 0.35]]))[0], (1 + 2 * a) * np.array([0.1, 0.4, 0.5])
    )


SMALL = {"nk": {"bits": 10}, "knapsack": {"items": 12}}
WITH_FRONTS = [name for name in benchmarks() if name not in ("department", "tour", "flow-shop")]


@pytest.mark.parametrize("name", [name for name in WITH_FRONTS if name[:3] != "cec" or name[-2:] in ("f1", "30")])
def test_a_converged_search_touches_the_front_and_does_not_pass_it(name):
    is_cec = name.startswith("cec")
    test = benchmark(name, **SMALL.get(name, {"variables": 10 if is_cec else 4}))
    algorithm = "lshade" if len(test.problem.objectives) == 1 else "ccmo"
    opt = at.optimizer(test.problem, algorithm, budget=6000, seed=1, population=40)
    while len(batch := opt.ask()):
        opt.tell(batch, test.evaluate(batch.x))
    signs, result = np.where(np.array(list(test.problem.objectives.values())) == "min", 1, -1), opt.result()
    # By how much some design is better than some point of the front, in every objective.
    lead = ((test.front * signs)[None] - (result.f * signs)[:, None]).min(axis=2).max()
    assert result.feasible and (-1000 if is_cec else -0.005) < lead < 0.001
    assert list(test(**result.params[0]).values()) == pytest.approx(result.outputs[0])


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_exact_knapsack_front_is_that_of_every_packing(objectives):
    test = benchmark("knapsack", items=13, objectives=objectives)
    y = test.evaluate(np.array(list(product([0.0, 1.0], repeat=13))))
    best = -non_dominated(-y[y[:, -1] <= test.problem.constraints["weight1"].limit, :-1])
    assert sorted(best.tolist()) == sorted(test.front.tolist())


def test_unknown_names_are_refused():
    with pytest.raises(at.InputError, match=r"the problems are icd-cmop1\.\.7"):
        benchmark("zdt9")
    with pytest.raises(at.InputError, match="zdt1: unknown key 'n'"):
        benchmark("zdt1:n=4")


def test_the_tour_and_the_flow_shop_by_hand():
    places = np.random.default_rng(1).random((3, 2))
    around = sum(np.hypot(*(places[k] - places[k - 1])) for k in range(3))
    assert benchmark("tour", cities=3)(order=[2, 0, 1])["length"] == pytest.approx(around)
    (a1, a2), (b1, b2) = np.random.default_rng(1).integers(1, 100, (2, 2))
    assert benchmark("flow-shop", jobs=2, machines=2)(order=[1, 0]) == {"makespan": b1 + max(a1, b2) + a2}
