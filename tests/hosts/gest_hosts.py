"""Whole studies under the real Xopt and libEnsemble. `make test-hosts` installs them and runs this file."""

import numpy as np
import pytest
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from xopt import AsynchronousXopt, Evaluator, Xopt
from xopt.stopping_conditions import MaxEvaluationsCondition

from asktell_adapters.bridges.gest import AsktellGenerator

SIZES = {"real": [0.0, 1.0], "whole": {1, 2, 4}, "text": {"a", "bb"}}


def bowl(point):
    if point["x"] < -4.5:
        raise RuntimeError("no mesh")
    return {"f": point["x"] ** 2 + point["y"] ** 2, "c": point["x"]}


def xopt(kind=Xopt, workers=1, **more):
    vocs = VOCS(
        variables={"x": [-5.0, 5.0], "y": [-5.0, 5.0]},
        objectives={"f": "MINIMIZE"},
        constraints={"c": ["GREATER_THAN", 0.5]},
        constants={"k": 2},
    )
    evaluator = Evaluator(function=bowl, max_workers=workers)
    return kind(generator=AsktellGenerator(vocs, budget=40, seed=1), evaluator=evaluator, strict=False, **more)


def assert_results_are_their_designs(host):
    history = host.generator.optimizer.history()
    known = ~np.isnan(history["f"])
    np.testing.assert_allclose(history["f"][known], (history["x"] ** 2 + history["y"] ** 2)[known])
    assert known.sum() == host.data["f"].nunique()


@pytest.mark.parametrize(("kind", "workers"), [(Xopt, 1), (Xopt, 3), (AsynchronousXopt, 3)])
def test_xopt_runs_past_the_end_of_the_budget(kind, workers):
    host = xopt(kind, workers, stopping_condition=MaxEvaluationsCondition(max_evaluations=44))
    host.run()
    assert_results_are_their_designs(host)
    assert host.generator.optimizer.result().f[0, 0] == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize("way", ["at the start", "added", "added later", "by hand"])
def test_xopt_takes_results_from_elsewhere(way, tmp_path):
    earlier = xopt(dump_file=str(tmp_path / "dump.yaml"))
    earlier.random_evaluate(3)
    for _ in range(6):
        earlier.step()
    host = xopt(data=earlier.data) if way == "at the start" else xopt()
    if way in ("added later", "by hand"):
        host.random_evaluate(2)
        host.step()
    if way == "by hand":
        host.evaluate_data({"x": 1.0, "y": 0.0})
    elif way != "at the start":
        host.add_data(earlier.data)
    host.step()
    assert_results_are_their_designs(host)


def simulate(point):
    return {"f": float(point["x"] ** 2 + (len(point["y"]) if isinstance(point["y"], str) else point["y"]))}


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("asynchronous", [False, True])
def test_libensemble_runs_to_the_end_of_the_budget(size, asynchronous, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vocs = VOCS(variables={"x": [-5.0, 5.0], "y": SIZES[size]}, objectives={"f": "MINIMIZE"})
    generator = AsktellGenerator(vocs, budget=30, seed=1)
    batches = {"initial_batch_size": 2} if asynchronous else {"batch_size": 4}
    rows, _, flag = Ensemble(
        libE_specs=LibeSpecs(nworkers=2, comms="local", disable_resource_manager=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, **batches),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": asynchronous}),
        exit_criteria=ExitCriteria(sim_max=30),
    ).run()
    assert flag == 0 and rows["sim_ended"].sum() >= 30
    assert rows["f"][rows["sim_ended"]].min() < (0.1 if size == "real" else 1.1)
