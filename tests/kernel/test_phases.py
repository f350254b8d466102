"""Every algorithm makes only the moves that it declares, and reaches every phase."""

from itertools import pairwise

import numpy as np
import pytest

import asktell as at
from asktell.search.bayesian import surrogate
from asktell.search.published.nsga2 import Nsga2
from support.contract import NAMES, make

NARROW = at.Problem({"x": at.Real(0, 1, size=3)}, {"f": "min", "g": "min"}, {"total": at.AtLeast(2.7)})


def phases_seen(opt):
    seen = [opt.state["phase"]]
    while not opt.done:
        batch = opt.ask()
        seen.append(opt.state["phase"])
        for trial in batch:
            x = trial.params["x"]
            opt.tell(trial, {"f": round(x[0], 1), "g": round(1 - x[0], 1), "total": x.sum()})
    return [*seen, opt.state["phase"]]


def check_moves(seen, table):
    assert seen[0] == next(iter(table)) and set(seen) == set(table)
    assert all(later == phase or later in table[phase] for phase, later in pairwise(seen))


@pytest.mark.parametrize("name", NAMES)
def test_only_declared_moves_are_made_and_every_phase_is_reached(name, monkeypatch):
    monkeypatch.setattr(surrogate.auto, "MOST_MODELLED", 50)  # so that a short run hands over to an evolution
    is_modelled = "cmoco" in name or name in ("auto", "surrogate")
    check_moves(phases_seen(make(name, NARROW, budget=80 if is_modelled else 3000)), at.phases(name))


def test_a_noisy_study_shows_the_engines_phases():
    check_moves(phases_seen(make("nsga2", NARROW, budget=200, noisy=True)), at.phases("nsga2", noisy=True))


def test_an_undeclared_move_is_refused(monkeypatch):
    monkeypatch.setattr(Nsga2, "select", lambda self, children: self.move_to("sample"))
    opt = make("nsga2", NARROW)
    with pytest.raises(RuntimeError, match="no move from the phase 'evolve' to 'sample'"):
        while batch := opt.ask():
            opt.tell(batch, np.ones((len(batch), 3)))


def test_the_tables_as_users_see_them():
    assert at.phases("m2m-iepsilon") == {
        "sample": ("relax", "done"),
        "relax": ("enforce", "done"),
        "enforce": ("relax", "done"),
        "done": (),
    }
    with pytest.raises(at.InputError, match="unknown algorithm 'nsga'"):
        at.phases("nsga")
