"""Designs that differ only by rounding are one design."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.engine import snapshot
from asktell.engine.ledger import Ledger
from asktell.engine.records import Status
from support.contract import designs


def searched(variable, objective, name, budget, rules=()):
    opt = at.optimizer(at.Problem({"x": variable}, {"f": "min"}, rules=rules), name, budget=budget, seed=1)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, objective(batch.x)[:, None])
    assert opt.result().evaluations == budget
    return opt


def slope(x):
    return x @ [1.0, 2.0, 3.0]


@pytest.mark.parametrize(("rules", "least"), [([], 0), (["sum(x) == 1"], 1), (["sum(x * x) >= 1"], 1)])
def test_the_default_does_not_repeat_an_optimum_in_a_corner(rules, least):
    opt = searched(at.Real(0, 1, size=3), slope, "auto", 60, rules)
    assert pdist(designs(opt), "chebyshev").min() > 1e-9
    assert opt.result().f[0, 0] == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize(("rules", "digits"), [([], 12), (["sum(x) == 1"], 9)])
def test_nor_does_an_evolution(rules, digits):
    x = designs(searched(at.Real(0, 1, size=3), slope, "lshade", 6000, rules))
    assert len(np.unique(x.round(digits), axis=0)) == len(x)


@pytest.mark.parametrize(("name", "budget", "within"), [("auto", 60, 1e-8), ("lshade", 3000, 1e-11)])
@pytest.mark.parametrize(("low", "high"), [(-5, 5), (1e-20, 2e-20), (1e20, 2e20)])
def test_a_search_still_converges_finely_in_any_unit(name, budget, within, low, high):
    def bowl(x):
        return (((x - low) / (high - low) - 0.3) ** 2).sum(axis=1)

    assert searched(at.Real(low, high, size=2), bowl, name, budget).result().f[0, 0] < within**2


def test_loose_bounds_do_not_coarsen_what_a_rule_confines():
    opt = searched(at.Real(0, 1e9, size=2), lambda x: (x[:, 0] - 0.3) ** 2, "lshade", 1000, ["sum(x) == 1"])
    assert opt.result().x[0, 0] == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize(
    ("variable", "one", "same", "other"),
    [
        (at.Real(0, 1), 0.3, 0.1 + 0.2, 0.3 + 1e-11),
        (at.Real(-1, 1), 0.0, -1e-17, 1e-11),
        (at.Real(1e-30, 1, log=True), 1e-25, 1e-25 * (1 + 1e-15), 1.000001e-25),
        (at.Real(1e6, 1e6 + 1), 1e6 + 0.5, np.nextafter(1e6 + 0.5, 0), 1e6 + 0.5000001),
    ],
)
def test_an_enqueued_design_that_differs_by_rounding_is_not_asked(variable, one, same, other):
    opt = at.optimizer(at.Problem({"x": variable}, {"f": "min"}), "de", budget=9)
    for value in (one, same, other):
        opt.enqueue({"x": value})
    opt = at.restore(opt.snapshot())
    assert opt.ask(2).x.ravel().tolist() == [one, other]


@pytest.mark.parametrize("forgotten", [0, 10])
def test_a_snapshot_with_fingerprints_of_exact_values_still_knows_its_designs(forgotten):
    opt = searched(at.Real(0, 1, size=3), slope, "de", 20)
    records = engine_of(opt).records()
    exact = Ledger(3, 1, 20)
    exact.extend(records)
    if forgotten:
        exact.forget_before(forgotten)
    state = snapshot.unpack(opt.snapshot())
    state["generations"]["ledger"] = {name: part for name, part in exact.save().items() if name != "cells"}
    again = at.restore(at.restore(snapshot.pack(state)).snapshot())
    assert (records.status == Status.DONE).all() and all(map(engine_of(again).has_asked, records.x))
