import pickle

import msgpack
import numpy as np
import pandas as pd
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.engine import generations
from asktell.search.published.nsga2 import Nsga2
from support.studies import MIXED, PLANE, finish, mixed, plane, plane_optimizer, same_history


def test_params_have_their_declared_types_and_match_x():
    batch = at.optimizer(MIXED, "nsga2", budget=50, seed=1).ask()
    for trial, row in zip(batch, batch.x, strict=True):
        beds, dose, level, site, bits = trial.params.values()
        assert type(beds) is int and 5 <= beds <= 60 and 0.1 <= dose <= 10
        assert [
            beds,
            dose,
            ["local", "unit", "centre"].index(level),
            ["north", "south", "east"].index(site),
            *bits,
        ] == list(row)
    assert 0.4 < np.mean(batch.x[:, 1] < 1) < 0.6  # half of a log scale from 0.1 to 10


@pytest.mark.parametrize(
    "tell",
    [
        lambda opt, batch, y: opt.tell(batch, y),
        lambda opt, batch, y: opt.tell(batch.ids[::-1], y[::-1]),
        lambda opt, batch, y: opt.tell(list(batch), y.tolist()),
        lambda opt, batch, y: opt.tell(batch, {"far": y[:, 1], "near": y[:, 0]}),
        lambda opt, batch, y: opt.tell(batch, {"far": list(y[:, 1]), "near": list(y[:, 0])}),
        lambda opt, batch, y: opt.tell(batch, [plane(**trial.params) for trial in batch]),
        lambda opt, batch, y: [opt.tell(np.int64(i), row) for i, row in zip(batch.ids, y, strict=True)],
        lambda opt, batch, y: [opt.tell(batch[i : i + 1], y[i]) for i in range(len(y))],
        lambda opt, batch, y: opt.tell([*batch.ids, batch.ids[0]], np.vstack([y, [9, 9]])),
    ],
)
def test_every_form_of_tell_means_the_same(tell):
    opt = plane_optimizer()
    while not opt.done:
        batch = opt.ask()
        tell(opt, batch, np.array([list(plane(*row).values()) for row in batch.x.tolist()]))
    same_history(opt.history(), finish(plane_optimizer(), plane).history())


def test_changing_a_batch_does_not_change_the_run():
    opt = plane_optimizer()
    batch = opt.ask()
    batch.x[:] = 7
    assert (opt.pending.x <= 1).all()


def test_a_trial_travels_without_its_optimizer():
    trial = plane_optimizer(10_000, population=5000).ask()[3]
    assert len(pickle.dumps(trial)) < 1000
    assert pickle.loads(pickle.dumps(trial)).params == trial.params


def test_history_is_a_data_frame_with_notes():
    opt = at.optimizer(MIXED, "nsga2", budget=3, seed=1)
    first, second, _ = opt.ask()
    opt.tell(first, mixed(**first.params) | {"log": "ok", "beds": np.arange(2)})
    opt.fail(second, ValueError("no mesh"))
    frame = pd.DataFrame(at.restore(opt.snapshot()).history())
    assert list(frame["status"]) == ["done", "failed", "open"]
    assert (frame["log"][0], frame["note:beds"][0], frame["cause"][1]) == ("ok", [0, 1], "ValueError: no mesh")
    assert "open[3]" in frame


def test_limits_are_inclusive_and_the_least_violating_stands_in():
    problem = at.Problem({"n": at.Integer(0, 9)}, {"f": "max"}, {"f": at.Between(2, 6)})
    assert finish(at.optimizer(problem, "nsga2", budget=10), lambda n: {"f": n}).result().params == [{"n": 6}]
    result = finish(at.optimizer(problem, "nsga2", budget=10), lambda n: {"f": n + 20}).result()
    assert (result.feasible, result.params, result.f.tolist()) == (False, [{"n": 0}], [[20]])


def test_pick_follows_the_weights():
    opt = at.optimizer(at.Problem({"n": at.Integer(0, 10)}, {"cost": "min", "gain": "max"}), "nsga2", budget=11)
    result = finish(opt, lambda n: [n, 100 * n]).result()
    assert [result.pick(w).params["n"] for w in (None, {"gain": 4}, [1, 0])] == [5, 8, 0]
    with pytest.raises(at.InputError, match="speed"):
        result.pick({"speed": 1})


def test_known_designs_are_not_asked_again():
    opt = plane_optimizer()
    opt.add({"x": 0.5, "y": 0.0}, plane(0.5, 0))
    opt.add({"x": 0.5, "y": -0.0}, plane(0.9, 9))
    opt.enqueue({"x": 0.5, "y": 0})
    assert len(opt.ask()) == 9
    assert opt.result().f.tolist() == [[0.25, 0.25]]
    with pytest.raises(at.InputError, match="x must be at most 1"):
        opt.enqueue({"x": 2, "y": 0})


def test_an_enqueued_design_joins_a_generation_instead_of_holding_it_up():
    opt = plane_optimizer()
    opt.enqueue({"x": 0.5, "y": 0})
    batch = opt.ask()
    assert (len(batch), batch[0].params) == (11, {"x": 0.5, "y": 0})


def test_without_history_memory_is_flat_and_the_rules_hold(monkeypatch):
    monkeypatch.setattr(generations, "_REMEMBERED_NUMBERS", 1)
    problem = at.Problem({"bits": at.Binary(size=12)}, {"ones": "min", "value": "max"})
    opt, asked = at.optimizer(problem, "nsga2", budget=5000, seed=1, population=20, history=False), []
    while not opt.done:
        batch = opt.ask()
        asked += [row.tobytes() for row in batch.x]
        opt.tell(batch, np.column_stack([batch.x.sum(axis=1), batch.x @ 2.0 ** np.arange(12)]))
        assert len(engine_of(opt).records()) < 700
        opt = at.restore(opt.snapshot()) if len(asked) % 500 < 20 else opt
    assert len(set(asked)) == len(asked) == 4096
    assert opt.result().f[:, 0].tolist() == list(range(13))
    opt.tell(0, [1, 1])  # long forgotten, and still harmless
    with pytest.raises(at.InputError, match="history=False"):
        opt.history()


def test_without_history_an_endless_front_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(generations, "_REMEMBERED_NUMBERS", 1)
    problem = at.Problem({"x": at.Real(0, 1)}, {"left": "min", "right": "max"})
    opt, asked = at.optimizer(problem, "nsga2", budget=20_000, seed=1, history=False), []
    while batch := opt.ask():
        asked += batch.x[:, 0].tolist()
        opt.tell(batch, np.hstack([batch.x, batch.x]))
    front = opt.result().x[:, 0]
    assert len(front) < 1000
    assert (front[0], front[-1]) == (min(asked), max(asked))
    assert np.diff(front).max() < 0.02


def test_a_range_of_two_numbers_ends_the_run():
    problem = at.Problem({"x": at.Real(1, np.nextafter(1, 2))}, {"f": "min"})
    assert finish(at.optimizer(problem, "nsga2", budget=50, seed=1), lambda x: x).result().evaluations == 2


def test_bad_snapshots_are_refused():
    data = plane_optimizer().snapshot()
    for bad, words in [
        (b"", "not an asktell snapshot"),
        (pickle.dumps({}), "not an asktell snapshot"),
        (data[:-9], "cut short"),
        (data[:-1] + b"\x01", "damaged"),
        (msgpack.packb({"asktell": 99}), "format 99"),
    ]:
        with pytest.raises(at.InputError, match=words):
            at.restore(bad)


def test_a_snapshot_of_an_older_revision_carries_on_from_its_trials(monkeypatch):
    opt = plane_optimizer()
    for trial in opt.ask()[:8]:
        opt.tell(trial, plane(**trial.params))
    data = opt.snapshot()
    monkeypatch.setattr(Nsga2, "revision", 2)
    with pytest.warns(UserWarning, match="starts again"):
        history = finish(at.restore(data), plane).history()
    assert len(history["x"]) == 40
    np.testing.assert_array_equal(history["x"][:10], opt.history()["x"])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: at.Real(2, 1), "below high"),
        (lambda: at.Real(0, 1, log=True), "log scale"),
        (lambda: at.Real(0, np.nan), "finite"),
        (lambda: at.Integer(0, 2.5), "whole"),
        (lambda: at.Choice("abc"), "list"),
        (lambda: at.Choice(["a", "a"]), "different"),
        (lambda: at.Binary(size=0), "size"),
        (lambda: at.Between(2, 1), "above"),
        (lambda: at.Problem({"x": (0, 1)}, {"f": "min"}), "variables.x"),
        (lambda: at.Problem(PLANE.variables, {"f": "least"}), "objectives.f"),
        (lambda: at.Problem(PLANE.variables, {"x": "min"}), "twice"),
        (lambda: at.Problem({"trial": at.Binary()}, {"f": "min"}), "reserved"),
        (lambda: at.optimizer(PLANE, "nsga3", budget=9), "choose from auto, nsga2"),
        (lambda: at.optimizer(PLANE, budget=0), "budget"),
        (lambda: plane_optimizer(population=1), "population"),
        (lambda: plane_optimizer().ask(-1), "n must"),
    ],
)
def test_wrong_declarations_are_refused(make, words):
    with pytest.raises(at.InputError, match=words):
        make()
