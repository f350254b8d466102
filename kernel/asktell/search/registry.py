"""Every algorithm by name. Nothing here imports one until it is built."""

from dataclasses import dataclass
from importlib import import_module
from inspect import getfullargspec
from typing import TYPE_CHECKING, Any

from asktell.errors import InputError, listed, shown
from asktell.problem.problem import Problem

if TYPE_CHECKING:
    from asktell.search.base import Algorithm, Task

ONE, SEVERAL, ANY = "one objective", "two or more objectives", "any number of objectives"


@dataclass(frozen=True)
class Entry:
    path: str  # module:class
    objectives: str
    summary: str
    needs: str = ""  # an option that has no default
    noisy_path: str = ""  # a variant that models noise
    public: bool = True  # otherwise it serves one of our commands

    def supports(self, objectives: int) -> bool:
        return self.objectives in (ANY, ONE if objectives == 1 else SEVERAL)

    def load(self, noisy: bool = False) -> "type[Algorithm]":
        module, name = (self.noisy_path if noisy and self.noisy_path else self.path).split(":")
        kind: type[Algorithm] = getattr(import_module(module, __package__), name)
        return kind


REGISTRY = {
    "nsga2": Entry(".published.nsga2:Nsga2", ANY, "NSGA-II with constrained domination"),
    "surrogate": Entry(
        ".bayesian.surrogate:Surrogate",
        ANY,
        "Search on models of the outputs, and by evolution once they stop paying",
        noisy_path=".bayesian.noisy:NoisySurrogate",
    ),
    "ccmo": Entry(".published.ccmo:Ccmo", SEVERAL, "Two populations, of which one ignores the constraints"),
    "lshade": Entry(".published.lshade:Lshade", ONE, "Adaptive differential evolution with a shrinking population"),
    "de": Entry(".published.de:De", ONE, "Plain differential evolution"),
    "rf-cmoco": Entry(".published.cmoco:RfCmoco", ANY, "Wang and Jin's search assisted by random forests"),
    "rf-cmoco-fs": Entry(".published.cmoco:RfCmocoFs", ANY, "RF-CMOCO with feature selection by Kendall's correlation"),
    "rbf-cmoco": Entry(".published.cmoco:RbfCmoco", ANY, "RF-CMOCO's framework with radial basis networks"),
    "mo-gvns": Entry(".published.mo_gvns:MoGvns", ANY, "Variable neighbourhood search on a front"),
    "stepwise": Entry(".stepwise:Stepwise", ANY, "The best few steps from one design", "start", public=False),
    "moead-m2m": Entry(".published.m2m:MoeadM2m", SEVERAL, "A subpopulation for each region of the objective space"),
    "m2m-iepsilon": Entry(
        ".published.m2m:M2mIEpsilon", SEVERAL, "Fan et al.'s M2M regions with a tolerance for violations"
    ),
    "dmoead-m2m": Entry(
        ".published.dmoead_m2m:DmoeadM2m", ONE, "Zhang et al.'s M2M regions with a shrinking niche radius"
    ),
    "cm2m": Entry(".published.cm2m:Cm2m", SEVERAL, "M2M regions whose feasible designs mate with infeasible ones"),
    "cm2m2": Entry(".published.cm2m:Cm2m2", SEVERAL, "M2M regions with weights that keep infeasible designs"),
    "merde": Entry(
        ".published.merde:Merde", ONE, "Differential evolution with near, fit donors and a quasi-Newton search"
    ),
    "lx-bbo": Entry(".published.lx_bbo:LxBbo", ONE, "Biogeography-based optimization with Laplace migration"),
    "m-pso-ma": Entry(".published.membranes:Membranes", ONE, "Six particle swarms that share their best design"),
    "moead": Entry(".published.moead:Moead", SEVERAL, "MOEA/D with constrained domination"),
    "moead-penalty": Entry(".published.moead:MoeadPenalty", SEVERAL, "MOEA/D with a threshold penalty"),
    "moead-iepsilon": Entry(".published.moead:MoeadIEpsilon", SEVERAL, "MOEA/D with a tolerance for violations"),
    "pps-moead": Entry(".published.moead:PpsMoead", SEVERAL, "MOEA/D that ignores the constraints at first"),
    "cmoea": Entry(".published.cmoea:Cmoea", ANY, "NSGA-II with an adaptive penalty"),
    "demowsa": Entry(".published.demowsa:Demowsa", ANY, "Self-adaptive differential evolution"),
    "decmosa": Entry(".published.demowsa:Decmosa", ANY, "DEMOwSA with local search"),
    "mopso": Entry(".published.swarms:Mopso", ANY, "A comprehensive-learning particle swarm"),
    "d2mopso": Entry(".published.swarms:D2mopso", SEVERAL, "A particle swarm with decomposition and dominance"),
    "transform-divide": Entry(
        ".published.transform_divide:TransformDivide",
        ANY,
        "Zheng et al.'s search over budgets for a problem's parts",
        "division",
    ),
}


def algorithms() -> dict[str, str]:
    """Each algorithm's name, and what it is and supports."""
    entries = {"auto": Entry("", ANY, "Picks by the problem's shape and the budget, and says why"), **REGISTRY}
    return {
        name: f"{entry.summary}. Supports {entry.objectives}, constraints and "
        + (f"problems made by a {entry.needs}." if entry.needs else "every kind of variable.")
        for name, entry in entries.items()
        if entry.public
    }


@dataclass(frozen=True)
class Choice:
    name: str
    options: dict[str, Any]
    why: str = ""

    @property
    def models_noise(self) -> bool:
        return bool(REGISTRY[self.name].noisy_path)

    def build(self, task: "Task") -> "Algorithm":
        kind = REGISTRY[self.name].load(noisy=task.noise is not None)
        known = options_of(kind)
        for option in self.options:
            if option not in known:
                picked = " (which 'auto' picked)" if self.why else ""
                raise InputError(f"{self.name}{picked} has no option {option!r}; its options are {listed(known)}")
        return kind(task, **self.options)


def options_of(kind: "type[Algorithm]") -> dict[str, Any]:
    """Options and their defaults: a constructor's keyword-only arguments, with those that it passes up."""
    options: dict[str, Any] = {}
    for ancestor in kind.__mro__:
        if "__init__" in vars(ancestor):
            arguments = getfullargspec(ancestor)
            options = (arguments.kwonlydefaults or {}) | options
            if not arguments.varkw:
                break
    return options


def named(problem: Problem, name: str, options: dict[str, Any]) -> Choice:
    count = len(problem.objectives)
    fitting = listed(
        ["auto", *(other for other, entry in REGISTRY.items() if entry.supports(count) and not entry.needs)]
    )
    if not isinstance(name, str) or name not in REGISTRY:
        raise InputError(f"unknown algorithm {shown(name)}; for this problem choose from {fitting}")
    if not REGISTRY[name].supports(count):
        raise InputError(
            f"{name} needs {REGISTRY[name].objectives}, and this problem has {count}; choose from {fitting}"
        )
    return Choice(name, options)
