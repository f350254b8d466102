"""A rule's text and meaning, and sampling and repair where rules leave next to nothing."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import beta, kstest

import asktell as at
from asktell.parts import reordering
from asktell.problem.codec import Codec
from asktell.problem.description import describe, problem_from
from asktell.problem.rules.repair import Repair
from asktell.problem.rules.text import parse
from asktell.problem.space import Space
from support.forms import FORMS, problem_of
from support.studies import finish

VARIABLES = {
    "a": at.Real(-5, 5),
    "x": at.Real(0, 1, size=3),
    "bed days": at.Integer(0, 9),
    "size": at.Choice([2, 4, 8]),
    "site": at.Choice(["north", "south"]),
    "crews": at.Integer(1, 6, when={"site": ["south"]}),
}
DESIGN = {"a": -2, "x": [0.1, 0.2, 0.7], "bed days": 3, "size": 4, "site": "north"}


def ruled(variables, *rules):
    return at.Problem(variables, {"f": "min"}, rules=list(rules))


@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        ("sum(x) == 1", True),
        ("x[0] + x[1] <= 0.3", True),
        ("x[0] + x[1] < 0.3", False),
        ("-a ** 2 == -4", True),
        ("2 ** 3 ** 2 / a / 2 == -128", True),
        ("a - 1 - 1 >= -(3 + 1)", True),
        ("0 < x <= 0.7", True),
        ("x <= 0.5", False),
        ("sum(x ** 2, abs(a)) == 2.54", True),
        ("min(x, a) < max(x) < `bed days` < size", True),
        ("1 / (`bed days` - 3) <= 5", False),
        ("a ** 0.5 <= 5", False),
        ("`bed days` + crews <= 3", True),
        ("`bed days` + 2 * crews <= 2", False),
        ("crews + 1 >= 5", True),
        ("size <= crews", True),
        ("min(size, crews) >= 4", True),
    ],
)
def test_what_a_rule_means(rule, kept):
    codec = Codec(ruled(VARIABLES, rule))
    assert codec.keeps_rules(codec.design(DESIGN)[None]).tolist() == [kept]


@pytest.mark.parametrize(
    ("rule", "place", "words"),
    [
        ("a = 1", 3, "write == "),
        ("a ^ 2 <= 1", 3, r"write \*\*"),
        ("a + 1", 6, "the rule ends"),
        ("2a <= 1", 2, "there is 'a'"),
        ("a <= f", 6, "'f' is not a variable"),
        ("x[3] <= 1", 3, "an entry from 0 to 2"),
        ("a[0] <= 1", 1, "not a vector"),
        ("site == 1", 1, "not all numbers"),
        ("1 <= 2", 3, "no variable"),
        ("a <= 1e999", 6, "too large"),
        ("__import__('os').system('true') <= a", 12, "cannot hold"),
        ("(" * 5000 + "a <= 1", 41, "nested over 40 deep"),
        ("-" * 5000 + "a <= 1", 41, "nested over 40 deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_rule_is_pointed_at(rule, place, words):
    with pytest.raises(at.InputError, match=rf"^rules\[1\]: at character {place}: .*{words}.*\n.*\n *\^$"):
        ruled(VARIABLES, "a <= 4", rule)


PIECES = [
    "a",
    "x",
    "[",
    "]",
    "0",
    "1e5",
    "(",
    ")",
    ",",
    "sum",
    "abs",
    "max",
    "**",
    "-",
    "/",
    "<=",
    "==",
    "`",
    " ",
    "²",
    "\0",
]


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.sampled_from(PIECES) | st.text(max_size=3), st.sampled_from([1, 1, 1, 3000])), max_size=12)
)
def test_junk_is_refused_with_its_place_or_else_is_a_rule(pieces):
    rule = "".join(piece * times for piece, times in pieces)
    try:
        comparisons = parse(rule, VARIABLES)
    except at.InputError as error:
        assert str(error).startswith("at character") or "over the limit of 10,000" in str(error)
    else:
        assert comparisons and all(comparison.sign in ("<=", "<", "==") for comparison in comparisons)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (["a <= x[0]", "x[1] <= x[2]", "sum(x) <= 2", "a >= 3"], "rules 'a <= x.0.', 'a >= 3' contradict"),
        (["2 * `bed days` == 7"], "the rule '2 . `bed days` == 7' cannot be kept"),
        (["a * a <= -1"], "no design was found that keeps the rules 'a . a <= -1'"),
        (["size * size == 5"], "no design keeps the rules 'size . size == 5'"),
        (["a < x[0] < a"], "no design was found"),
        ("a <= 1", "rules must be a list"),
    ],
)
def test_rules_that_cannot_be_kept_are_refused_by_name(rules, words):
    with pytest.raises(at.InputError, match=words):
        at.Problem(VARIABLES, {"f": "min"}, rules=rules)


ORDERED = ruled({"x": at.Real(0, 1, size=20)}, " <= ".join(f"x[{k}]" for k in range(20)))


def test_samples_of_narrow_regions_have_the_uniform_distributions():
    rng, shares = np.random.default_rng(1), ruled({"x": at.Real(0, 1, size=30)}, "sum(x) == 1")
    x = Space(ORDERED).uniform(200, rng)
    assert (np.diff(x) > 0).all() and all(kstest(x[:, k], beta(k + 1, 20 - k).cdf).statistic < 0.15 for k in range(20))
    x = Space(shares).latin_hypercube(200, rng)
    assert np.abs(x.sum(axis=1) - 1).max() < 1e-9 and kstest(x.ravel(), beta(1, 29).cdf).statistic < 0.03
    x = Space(ruled({"x": at.Integer(0, 100, size=21)}, "sum(x) == 50")).uniform(400, rng)
    assert (x.sum(axis=1) == 50).all() and (x == 0).mean() == pytest.approx(20 / 70, abs=0.02)
    assert np.abs(x.mean(axis=0) - 50 / 21).max() < 0.6


NARROW = {
    "ordered": (ORDERED, lambda x: (np.diff(x) >= 0).all()),
    "shares": (ruled({"x": at.Real(0, 1, size=30)}, "sum(x) == 1"), lambda x: abs(x.sum() - 1) <= 1e-9),
    "whole": (ruled({"x": at.Integer(0, 100, size=21)}, "sum(x) == 50"), lambda x: x.sum() == 50),
}
AWKWARD = {
    "rising": (
        {"x": at.Integer(0, 40, size=15)},
        [" < ".join(f"x[{k}]" for k in range(15))],
        lambda x: (np.diff(x) > 0).all(),
    ),
    "coins": (
        {"x": at.Integer(0, 500, size=4)},
        ["3*x[0] + 5*x[1] + 7*x[2] + 11*x[3] == 2000"],
        lambda x: x @ [3, 5, 7, 11] == 2000,
    ),
    "margins": (
        {"x": at.Integer(0, 60, size=9)},
        [f"x[{3 * k}] + x[{3 * k + 1}] + x[{3 * k + 2}] == 60 == x[{k}] + x[{k + 3}] + x[{k + 6}]" for k in range(3)],
        lambda x: (x.reshape(3, 3).sum(axis=0) == 60).all() and (x.reshape(3, 3).sum(axis=1) == 60).all(),
    ),
    "slab": ({"x": at.Real(0, 1e3, size=5)}, ["99.9999 <= sum(x) <= 100"], lambda x: 99.9999 <= x.sum() <= 100),
    "flat": ({"x": at.Real(0, 1, size=3)}, ["x[0] <= x[1] <= x[0]"], lambda x: abs(x[0] - x[1]) < 1e-13),
    "ball": ({"x": at.Real(-50, 50, size=12)}, ["sum((x - 3) ** 2) <= 1"], lambda x: ((x - 3) ** 2).sum() <= 1),
    "volume": ({"x": at.Real(0, 9, size=3)}, ["x[0] * x[1] * x[2] == 2"], lambda x: abs(x.prod() - 2) < 2e-9),
    "mixed": (
        {"n": at.Integer(0, 99, size=4), "x": at.Real(0, 1)},
        ["sum(n) + x == 30.25"],
        lambda n, x: n.sum() == 30 and x == pytest.approx(0.25),
    ),
    "gated": (
        {"on": at.Binary(), "x": at.Real(0, 1, size=8), "y": at.Real(0, 1, size=8, when={"on": [1]})},
        ["sum(x) + sum(y) == 1"],
        lambda on, x, y: abs(x.sum() + (y.sum() if on else 0) - 1) < 1e-9,
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_any_genes_give_a_design_that_keeps_the_rules_and_stays_put(name):
    variables, rules, is_kept = AWKWARD[name]
    problem, rng = ruled(variables, *rules), np.random.default_rng(0)
    space, codec = Space(problem), Codec(problem)
    for genes in (space.uniform(100, rng), space.anywhere(100, rng)):
        x = space.designs(genes)
        assert all(is_kept(**codec.params(row)) for row in x) and len(np.unique(x, axis=0)) > 60
        np.testing.assert_array_equal(space.designs(space.genes(x)), x)
        np.testing.assert_array_equal(space.designs(genes[7:9]), x[7:9])


@pytest.mark.parametrize(
    ("prices", "most", "total"),
    [
        ([7, 11, 13, 17, 19, 23], 40, 1200),
        ([120, 355, 470, 815, 990], 30, 30_000),
        ([101, 233, 347, 419, 563], 60, 50_000),
    ],
)
def test_a_total_that_must_be_spent_exactly_is_met_nearby_without_the_slow_way(prices, most, total):
    spend = " + ".join(f"{price} * x[{k}]" for k, price in enumerate(prices))
    problem = ruled({"x": at.Integer(0, most, size=len(prices))}, f"{spend} == {total}")
    space, rng = Space(problem), np.random.default_rng(0)
    starts = space.uniform(300, rng)
    moved = (starts + rng.integers(-2, 3, starts.shape)).clip(0, most)
    mended = Repair(Codec(problem).rules).attempted(moved)
    assert (mended @ prices == total).mean() > 0.9  # the others are bisected toward a design that is known
    x = space.designs(moved)
    assert (x @ prices == total).all() and (x % 1 == 0).all() and x.min() >= 0 and x.max() <= most
    assert np.abs(x - moved).mean() < np.abs(np.roll(starts, 1, axis=0) - moved).mean() / 2


def test_two_variables_are_compared_without_allowance_for_rounding():
    space = Space(ruled({"x": at.Real(0, 1, size=2)}, "x[0] <= x[1]"))
    low, high = space.designs(np.array([[np.nextafter(0.3, 1), 0.3]]))[0]
    assert low <= high


def test_repair_goes_to_the_nearest_design():
    space = Space(ruled({"x": at.Real(0, 1, size=5)}, "sum(x) == 1", "x[0] + 2 * x[1] <= 0.3"))
    limits = [{"type": "eq", "fun": lambda x: x.sum() - 1}, {"type": "ineq", "fun": lambda x: 0.3 - x[0] - 2 * x[1]}]
    for given_genes in space.anywhere(10, np.random.default_rng(0)):
        best = minimize(
            lambda x, g=given_genes: ((x - g) ** 2).sum(),
            given_genes,
            bounds=[(0, 1)] * 5,
            constraints=limits,
            tol=1e-12,
        )
        np.testing.assert_allclose(space.designs(given_genes[None])[0], best.x, atol=2e-3)


@pytest.mark.parametrize("name", NARROW)
def test_the_default_search_works_in_narrow_regions(name):
    problem, is_kept = NARROW[name]
    target, seen = Space(problem).uniform(1, np.random.default_rng(5))[0], []

    def distance(x):
        seen.append(((x - target) ** 2).sum())
        assert is_kept(x)
        return seen[-1]

    finish(at.optimizer(problem, budget=120, seed=1), distance)
    assert min(seen) < min(seen[:24]) / 2


def test_finite_spaces_are_counted_and_listed():
    variables = {"x": at.Real(0, 0.9, step=0.3, size=2), "n": at.Integer(1, 20, log=True), "p": at.Permutation(3)}
    every = [
        (*x, n, *p) for x in product([0, 0.3, 0.6, 0.9], repeat=2) for n in range(1, 21) for p in permutations(range(3))
    ]
    for rules, wanted in (
        ([], every),
        (["sum(x) <= 0.9", "n * x[0] < 3"], [e for e in every if e[0] + e[1] < 0.91 and e[2] * e[0] < 2.99]),
    ):
        space = Space(ruled(variables, *rules))
        assert sorted(map(tuple, space.designs(space.everything()).tolist())) == sorted(wanted)
        assert space.size == len(wanted)
    assert Space(ruled({"x": at.Integer(0, 10**6, size=21)}, "sum(x) == 2")).size == 231


@given(
    order=st.permutations(range(7)), mate=st.permutations(range(7)), first=st.integers(0, 6), second=st.integers(0, 6)
)
def test_the_moves_on_orders_agree_with_lists(order, mate, first, second):
    low, high = sorted((first, second))
    inserted, swapped = list(order), list(order)
    inserted.insert(second, inserted.pop(first))
    swapped[first], swapped[second] = swapped[second], swapped[first]
    for kind, wanted in enumerate([inserted, swapped, order[:low] + order[low : high + 1][::-1] + order[high + 1 :]]):
        reordering.move(moved := np.array(order), kind, first, second)
        assert moved.tolist() == wanted
    rest = [item for item in mate if item not in order[low:high]]
    reordering.crossed(child := np.array(order), np.array(mate), (low <= np.arange(7)) & (np.arange(7) < high))
    assert child.tolist() == rest[:low] + order[low:high] + rest[low:]


def test_every_form_survives_its_description():
    problem = problem_of(*FORMS)
    assert problem_from(describe(problem)) == problem and "rules" not in describe(problem_of("order"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: at.Permutation(["a", "a"]), "all different"),
        (lambda: at.Integer(0, 9, log=True), "low above 0"),
        (lambda: at.Real(0, 1, step=0), "step must be above 0"),
        (
            lambda: ruled({"a": at.Real(0, 1), "b": at.Binary(when={"a": [1]})}),
            "'a' is not a choice, a binary or an integer",
        ),
        (lambda: ruled({"a": at.Binary(), "b": at.Binary(when={"a": [2]})}), "b.when: a is never 2"),
        (lambda: ruled({"a": at.Binary(when={"b": [1]}), "b": at.Binary(when={"a": [1]})}), "in a circle"),
        (lambda: at.optimizer(ruled(VARIABLES, "a >= 0"), budget=5).enqueue(DESIGN), "breaks the rule 'a >= 0'"),
        (lambda: Codec(ruled(VARIABLES)).design(DESIGN | {"site": "south", "crews": None}), "crews must be a whole"),
        (
            lambda: Codec(problem_of("steps")).design({"dose": 0.33, "beds": 9, "fixed": 2}),
            "0.1 plus a multiple of 0.1",
        ),
        (lambda: Codec(ruled({"p": at.Permutation(3)})).design({"p": [0, 1, 1]}), "each item once"),
    ],
)
def test_wrong_forms_are_refused(make, words):
    with pytest.raises(at.InputError, match=words):
        make()
