"""Every registered algorithm on small problems, with options that keep the runs short."""

import zlib
from dataclasses import replace

import numpy as np

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.problem.codec import Codec
from asktell.problem.space import Space
from asktell.search.registry import ONE, REGISTRY, entry_of, options_of
from support.studies import MIXED, mixed

SMALL = {"population": 12, "regions": 3, "neighbours": 4, "trees": 4, "patience": 2, "generations": 2, "initial": 14}
NAMES = list(at.algorithms())


def fitted(name, problem):
    """The problem, with one objective if the algorithm needs that."""
    if name == "auto" or REGISTRY[name].objectives != ONE:
        return problem
    return replace(problem, objectives=dict(list(problem.objectives.items())[:1]))


def small_options(name):
    known = options_of(entry_of(name).load())
    return {option: value for option, value in SMALL.items() if option in known}


def make(name, problem=MIXED, **settings):
    options = small_options(name)
    problem = fitted(name, problem)
    if name == "transform-divide":
        options["division"] = division = EachVariable(problem)
        problem = division.problem(problem.objectives, problem.constraints)
    return at.optimizer(problem, name, **{"budget": 60, "seed": 3, **options, **settings})


class EachVariable(at.Division):
    """Any problem, divided into its variables: a part's budget is how far up its range it lies."""

    def __init__(self, problem):
        self.codec, self.space = Codec(problem), Space(problem)
        width = self.space.width
        super().__init__([0] * width, [1] * width, 0.95 * width, steps=2 if self.space.size < 100 else 50)

    def solve(self, part, budget, rng):
        return np.array([self.space.low[part] + budget * self.space.span[part]])

    def assemble(self, solutions):
        return self.codec.params(self.space.designs(np.concatenate(solutions)[None])[0])


def restore(name, snapshot):
    return at.restore(snapshot, **({"division": EachVariable(MIXED)} if name == "transform-divide" else {}))


def designs(opt):
    return engine_of(opt).records().x


def outputs_of(opt, trial):
    outputs = mixed(**{name: value for name, value in trial.params.items() if name != "seed"})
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


def continued(name, snapshot):
    opt = in_order(restore(name, snapshot))
    return opt.history(), opt.result().ids
