"""One seed of one algorithm on one problem."""

import time
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from asktell.arrays import Floats
from asktell.contract.optimizer import optimizer
from asktell.parts.population import min_max_scaled
from asktell.problem.codec import Codec
from asktell_evaluators.problems.benchmark import Benchmark
from asktell_evaluators.problems.catalogue import benchmark, split_options

TRACE_POINTS = 50


def run_named(problem: str, algorithm: str, budget: int, seed: int, keep: int) -> dict[str, Any]:
    return run_once(benchmark(problem), algorithm, budget, seed, keep)


def run_once(
    test: Benchmark, algorithm: str, budget: int, seed: int, keep: int, checkpoints: Sequence[int] = ()
) -> dict[str, Any]:
    """The feasible `front` (minimised, at most `keep` points), those at `checkpoints`, and a `trace` of `opt.state`."""
    name, options = split_options(algorithm)
    opt = optimizer(test.problem, name, budget=budget, seed=seed, **options)
    signs, fronts, trace = Codec(test.problem).signs, [], list[dict[str, Any]]()
    used, seconds = 0, 0.0
    for stop in [*checkpoints, budget]:
        while used < stop and not opt.done:
            started = time.process_time()
            batch = opt.ask(stop - used)
            seconds += time.process_time() - started
            opt.tell(batch, test.evaluate(batch.x))
            used += len(batch)
            if used * TRACE_POINTS >= budget * len(trace):
                trace.append({key: value for key, value in opt.state.items() if isinstance(value, int | float)})
        result = opt.result()
        fronts.append(spread_subset(result.f * signs, keep).tolist() if result.feasible else [])
    return {"front": fronts[-1], "earlier": fronts[:-1], "trace": trace, "ask_seconds": seconds}


def spread_subset(f: Floats, keep: int) -> Floats:
    """At most `keep` points, each the farthest from those before it, so that big archives get no advantage."""
    f = np.unique(f, axis=0)
    if len(f) <= keep:
        return f
    scaled, chosen, nearest = np.ascontiguousarray(min_max_scaled(f).T), [0], np.full(len(f), np.inf)
    while len(chosen) < keep:
        np.minimum(nearest, ((scaled - scaled[:, [chosen[-1]]]) ** 2).sum(axis=0), out=nearest)
        chosen.append(int(nearest.argmax()))
    return cast(Floats, f[np.sort(chosen)])
