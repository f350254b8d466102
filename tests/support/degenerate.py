"""Outputs that give a search little or nothing to go by, or that strain floating point."""

import numpy as np

import asktell as at
from asktell.search.registry import REGISTRY
from support.contract import make

VARIABLES = {
    "reals": {"x": at.Real(0, 1, size=3)},
    "mixed": {"x": at.Real(0, 1, size=2), "n": at.Integer(0, 9), "c": at.Choice(["a", "b", "c"])},
    "whole": {"n": at.Integer(0, 9, size=3)},
}
# Each turns a smooth value from about 0 to 1, and a random one, into an output. NaN fails the trial.
KINDS = {
    "smooth": lambda value, luck: value,
    "zero": lambda value, luck: 0.0,
    "constant": lambda value, luck: 7.0,
    "pass or fail": lambda value, luck: float(value > 0.4),
    "rarely passes": lambda value, luck: float(luck > 0.1),
    "tied": lambda value, luck: max(value, 0.6),
    "rounded": lambda value, luck: round(value - 0.4, 1),
    "huge": lambda value, luck: 1e300 * (value - 0.4),
    "huge constant": lambda value, luck: 1e300,
    "huge penalty": lambda value, luck: 1e300 if value > 0.5 else value - 0.4,
    "largest": lambda value, luck: 1.7e308 if luck > 0.5 else -1.7e308,
    "tiny": lambda value, luck: 1e-300 * (value - 0.4),
    "tiny, and then not": lambda value, luck: 1e-300 * value if luck > 0.1 else value,
    "any size": lambda value, luck: 10 ** (600 * luck - 300) * (value - 0.4),
    "mostly failing": lambda value, luck: value if luck < 0.15 else np.nan,
    "always failing": lambda value, luck: np.nan,
}
LIMITS = [at.AtMost(0), at.AtMost(0.05), at.AtLeast(0.5), at.Between(0, 0.1), at.AtMost(1e299), at.AtLeast(1e-301)]
MODES = {"plain": {}, "asynchronous": {"asynchronous": True}, "repeats": {"repeats": True}, "noisy": {"noisy": True}}


def run_to_the_end(name, variables, objectives, limits, mode, seed, budget):
    """`objectives` and `limits` are lists of kinds. Returns the optimizer, once it is done."""
    rng = np.random.default_rng(seed)
    if name != "auto" and not REGISTRY[name].supports(len(objectives)):
        objectives = objectives[:1] if len(objectives) > 1 else objectives * 2
    kinds = {f"f{k}": kind for k, kind in enumerate(objectives)} | {f"g{k}": kind for k, kind in enumerate(limits)}
    problem = at.Problem(
        VARIABLES[variables] | ({"seed": at.Seed()} if mode == "noisy" and seed % 2 and name == "auto" else {}),
        {f"f{k}": str(rng.choice(["min", "max"])) for k in range(len(objectives))},
        {f"g{k}": LIMITS[rng.integers(len(LIMITS))] for k in range(len(limits))},
    )
    opt = make(name, problem, budget=budget, seed=seed, **MODES[mode])
    centres = dict(zip(kinds, rng.random(len(kinds)), strict=True))
    while not opt.done:
        batch = opt.ask(5)
        assert len(batch), "it waits, though every trial has its result"
        for trial in batch:
            unit = np.concatenate([trial.params.get("x", []), np.ravel(trial.params.get("n", [])) / 9])
            noise = 0.05 * rng.standard_normal() if mode == "noisy" else 0.0
            luck = rng.random() if mode == "noisy" else float(1e3 * np.sin(unit @ (7 + np.arange(3)) + 1) % 1)
            values = {output: float(np.abs(unit - centres[output]).mean()) + noise for output in opt.problem.outputs}
            opt.tell(trial, {output: KINDS[kinds[output]](value, luck) for output, value in values.items()})
    return opt
