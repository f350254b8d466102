"""Every registered algorithm on small problems, with options that keep the runs short."""

import zlib

import numpy as np

import asktell as at
from asktell.search.registry import ONE, REGISTRY, options_of
from support.studies import MIXED, mixed

SMALL = {"population": 12, "regions": 3, "neighbours": 4, "trees": 4, "patience": 2, "initial": 14}
NAMES = list(at.algorithms())


def fitted(name, problem):
    """The problem, with one objective if the algorithm needs that."""
    if name == "auto" or REGISTRY[name].objectives != ONE:
        return problem
    return at.Problem(problem.variables, dict(list(problem.objectives.items())[:1]), problem.constraints)


def make(name, problem=MIXED, **settings):
    known = () if name == "auto" else options_of(REGISTRY[name].load())
    options = {option: value for option, value in SMALL.items() if option in known}
    return at.optimizer(fitted(name, problem), name, **{"budget": 60, "seed": 3, **options, **settings})


def outputs_of(opt, trial):
    outputs = mixed(**trial.params)
    return {name: outputs[name] for name in opt.problem.outputs}


def settle(opt, trial):
    """Tell a result. One design in five fails, always the same ones and in the same way."""
    fate = zlib.crc32(trial.x.tobytes()) % 10
    if fate == 0:
        opt.fail(trial, "the mesh collapsed")
    else:
        opt.tell(trial, outputs_of(opt, trial) | ({"wait": np.nan} if fate == 1 else {}))


def in_order(opt):
    while not opt.done:
        for trial in [*opt.pending, *opt.ask(7)]:
            settle(opt, trial)
    return opt


def continued(snapshot):
    opt = in_order(at.restore(snapshot))
    return opt.history(), opt.result().ids
