"""The seven rules, for every algorithm in the registry."""

import random
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.problem.space import Space
from asktell.testing import check_algorithm
from support.contract import NAMES, continued, designs, in_order, make, outputs_of, restore, settle, small_options
from support.studies import MIXED, finish, mixed, same_history

pytestmark = pytest.mark.parametrize("name", NAMES)
seeds = st.integers(0, 10**6)
TINY = at.Problem(
    {"a": at.Integer(0, 4), "b": at.Choice(["x", "y", "z"]), "c": at.Binary(size=2)},
    {"f": "min", "g": "max"},
    {"h": at.AtMost(3)},
)


def tiny(a, b, c):
    return {"f": a + c[0], "g": a * len(b) + c[1], "h": a}


@cache
def reference(name):
    return in_order(make(name))


def chaotically(opt, chance, until=None):
    """Ask in odd amounts, and give results in any order, some of them twice."""
    held, told = list(opt.pending), []
    while not opt.done and (until is None or len(told) < until):
        held += opt.ask(chance.choice([1, 2, 5, None]))
        chance.shuffle(held)
        for _ in range(chance.randint(0, len(held))):
            told.append(held.pop())
            settle(opt, told[-1])
        if told:
            opt.tell(chance.choice(told), dict.fromkeys(opt.problem.outputs, -1.0))
            opt.fail(chance.choice(told), "too late")
            opt.result()
    return opt


@settings(max_examples=3)
@given(seed=seeds)
def test_order_batches_and_repeats_do_not_matter(name, seed):
    opt = chaotically(make(name), random.Random(seed))
    same_history(opt.history(), reference(name).history())
    assert opt.result().ids.tolist() == reference(name).result().ids.tolist()


def test_the_seed_matters(name):
    assert not np.array_equal(make(name, seed=4).ask(3).x, make(name).ask(3).x)


@settings(max_examples=3)
@given(seed=seeds, until=st.integers(0, 59), asynchronous=st.booleans())
def test_a_snapshot_continues_identically_in_another_process(name, other_process, seed, until, asynchronous):
    opt = chaotically(make(name, asynchronous=asynchronous), random.Random(seed), until)
    opt.ask(2)
    snapshot = opt.snapshot()
    assert restore(name, snapshot).pending.ids.tolist() == opt.pending.ids.tolist()
    history, best = other_process.submit(continued, name, snapshot).result()
    same_history(history, in_order(opt).history())
    assert best.tolist() == opt.result().ids.tolist()


def test_restoring_at_every_step_changes_nothing(name):
    opt = make(name)
    while not opt.done:
        for trial in opt.ask(5):
            settle(opt, trial)
        opt = restore(name, opt.snapshot())
    same_history(opt.history(), reference(name).history())


@settings(max_examples=3)
@given(seed=seeds)
def test_an_asynchronous_run_never_waits(name, seed):
    chance, opt, held, asked = random.Random(seed), make(name, asynchronous=True, budget=90), [], 0
    while not opt.done:
        wanted = chance.randint(1, 25)
        batch = opt.ask(wanted)
        assert len(batch) == min(wanted, 90 - asked)
        asked, held = asked + len(batch), held + list(batch)
        chance.shuffle(held)
        for _ in range(chance.randint(0, len(held))):
            settle(opt, held.pop())
    assert len({row.tobytes() for row in designs(opt)}) == 90


@pytest.mark.parametrize("budget", [1, 13, 37])
def test_the_budget_is_exact(name, budget):
    opt = in_order(make(name, budget=budget))
    assert len(opt.history()["trial"]) == opt.result().evaluations == budget
    assert len(opt.ask()) == 0
    assert opt.state["phase"] == "done"


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_finite_space_is_used_up_without_a_repeat(name, asynchronous):
    opt = finish(make(name, TINY, budget=500, asynchronous=asynchronous), tiny)
    assert len(np.unique(designs(opt), axis=0)) == len(designs(opt)) == Space(opt.problem).size
    assert "space" in opt.state["stopped"]


def test_repeats_can_be_allowed(name):
    assert finish(make(name, TINY, budget=80, repeats=True), tiny).result().evaluations == 80


def test_failures_are_recorded_and_never_win(name):
    history, result = reference(name).history(), reference(name).result()
    failed = history["status"] == "failed"
    assert {"the mesh collapsed", "the output 'wait' is nan"} >= set(history["cause"][failed]) != set()
    assert np.isnan(history["cost"][failed]).all()
    assert not set(result.ids) & set(history["trial"][failed])


@pytest.mark.parametrize("outputs", ["failing", "constant"])
def test_a_search_with_nothing_to_go_on_still_spends_its_budget(name, outputs):
    opt = make(name)
    finish(opt, lambda **_: dict.fromkeys(opt.problem.outputs, np.inf if outputs == "failing" else 1.0))
    assert opt.result().evaluations == 60
    assert len(opt.result()) == (0 if outputs == "failing" else 60)


def test_mistakes_are_loud_and_change_nothing(name):
    opt = make(name)
    batch = opt.ask(3)
    good, before = outputs_of(opt, batch[0]), opt.snapshot()
    for mistake, words in [
        (lambda: opt.tell(999, good), "999"),
        (lambda: opt.fail([0, 999], "x"), "999"),
        (lambda: opt.tell(batch[0], {k: v for k, v in good.items() if k != "cost"}), "cost"),
        (lambda: opt.tell(batch, [good, good, {**good, "cost": "high"}]), "trial 2.*cost"),
        (lambda: opt.tell(batch, np.ones((2, len(good)))), "shape"),
    ]:
        with pytest.raises(at.InputError, match=words):
            mistake()
    assert opt.snapshot() == before


def test_the_result_is_the_feasible_front_of_everything_told(name):
    opt = reference(name)
    history, signs = opt.history(), {"min": 1, "max": -1}
    f = np.column_stack([signs[sense] * history[key] for key, sense in opt.problem.objectives.items()])
    feasible = np.flatnonzero((history["cost"] <= 6e5) & (history["treated"] >= 20))
    front = [i for i in feasible if not any((f[j] <= f[i]).all() and (f[j] < f[i]).any() for j in feasible)]
    assert sorted(opt.result().ids) == front != []


def test_a_constraints_units_do_not_matter(name):
    scale = 2.0**-30  # exact in floating point
    problem = at.Problem(MIXED.variables, MIXED.objectives, {**MIXED.constraints, "cost": at.AtMost(6e5 * scale)})
    rescaled = finish(make(name, problem), lambda **p: mixed(**p) | {"cost": mixed(**p)["cost"] * scale})
    np.testing.assert_array_equal(designs(rescaled), designs(finish(make(name), mixed)))


def test_the_search_moves_toward_a_small_feasible_region(name):
    problem = at.Problem({"x": at.Real(0, 1, size=5)}, {"f": "min", "g": "min"}, {"total": at.AtLeast(4)})
    opt = finish(
        make(name, problem, budget=150 if "cmoco" in name or name in ("auto", "surrogate") else 1500),
        lambda x: {"f": x[0], "g": x[1], "total": x.sum()},
    )
    assert (opt.history()["total"][-50:] >= 3.5).mean() > 0.2  # by chance, 6 designs in 100 would


def test_a_warm_start_is_free_and_shortens_the_sample(name):
    opt, known = make(name, budget=30), finish(make(name, seed=9, budget=41), mixed)
    *earlier, new = designs(known)
    for x in earlier:
        opt.add(engine_of(known).codec.params(x), mixed(**engine_of(known).decode(x)))
    assert opt.ask(1)[0].id == 40
    assert opt.state["phase"] != "sample"
    opt.enqueue(engine_of(known).codec.params(new))
    np.testing.assert_array_equal(opt.ask(1).x, [new])
    assert in_order(opt).result().evaluations == 30


def test_an_unknown_option_is_refused(name):
    with pytest.raises(at.InputError, match=r"no option 'colour'; its options are \w+"):
        make(name, colour="red")


def test_the_check_for_algorithms_from_outside_passes(name):
    if name == "transform-divide":
        pytest.skip("it searches only a division's own problem")
    check_algorithm(name, budget=60 if "cmoco" in name or name in ("auto", "surrogate") else 120, **small_options(name))
