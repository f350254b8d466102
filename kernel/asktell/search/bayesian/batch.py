"""Choosing a batch among candidates, one at a time, each on the assumption that the earlier ones are evaluated."""

import numpy as np
from scipy.special import ndtri

from asktell.arrays import Floats, Ints
from asktell.parts.directions import farthest_first
from asktell.parts.population import NO_SLOT, Population, finite_range
from asktell.parts.ranking import best_front, survivors
from asktell.search.base import Task
from asktell.search.bayesian.prediction import Forecast
from asktell.search.bayesian.resolving import distinct
from asktell.search.bayesian.sources import FAR, NEAR
from asktell.surrogates.acquisition import Prospects

SCENARIOS, MOST_RIVALS, MOST_OPEN, LEAST_RANGED = 24, 150, 256, 8
RAYS, VOLUME_SHARE, LEAST_OBJECTIVES, MOST_OBJECTIVES = 256, 0.75, 3, 20  # for picks by hypervolume
ORDERS_BOLDNESS = 1.5  # a loose model favours moves that change nothing, unless its doubt counts for more


def chosen(
    forecast: Forecast, results: Population, near: Floats, far: Floats, share_far: float, count: int
) -> tuple[Floats, Ints]:
    """At most `count` candidates that were never asked, and their sources."""
    task, risk = forecast.task, forecast.risk
    rng, run = task.rng, task.run
    pool = np.concatenate([far, near])
    waiting = run.open_genes()[-MOST_OPEN:]
    new = run.unseen(pool) & distinct(task.space, pool, np.concatenate([results.genes, waiting]))
    genes = np.concatenate([waiting, pool[new]])
    source = np.repeat([NO_SLOT, FAR, NEAR], [len(waiting), new[: len(far)].sum(), new[len(far) :].sum()])
    if not new.any():
        return genes[:0], source[:0]

    success = risk.success(genes)
    prospects = _prospects(forecast, results, genes, success)
    for candidate in range(len(waiting)):
        prospects.assume(candidate)
    free = source != NO_SLOT
    if risk.has_a_place:
        safest = np.sort(success[free])[-min(4 * count, int(free.sum()))]
        free &= success >= min(risk.least_success, safest)
    by_volume = LEAST_OBJECTIVES <= task.objectives <= MOST_OBJECTIVES and results.feasible.any() and not task.noise
    picks = []
    for _ in range(min(count, int(free.sum()))):
        wanted = free & (source == (FAR if rng.random() < share_far else NEAR))
        candidates = np.flatnonzero(wanted if wanted.any() else free)
        if by_volume and rng.random() < VOLUME_SHARE:
            pick = prospects.most_voluminous(candidates, _rays(task))
        else:
            pick = prospects.best_of(candidates)
        prospects.assume(pick)
        free[pick] = False
        picks.append(pick)
    return genes[picks], source[picks]


def _rays(task: Task) -> Floats:
    rays = np.abs(task.rng.standard_normal((RAYS, task.objectives)))
    unit: Floats = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return unit


def _prospects(forecast: Forecast, results: Population, genes: Floats, success: Floats) -> Prospects:
    strata = ndtri((np.arange(SCENARIOS) + 0.5) / SCENARIOS)
    if forecast.task.space.has_only_orders:
        strata *= ORDERS_BOLDNESS
    scenarios = forecast.task.rng.permuted(np.tile(strata, (len(forecast.models), 1)), axis=1).T
    f, violation = forecast.predict(genes, scenarios)

    best = best_front(results)
    # A front of few points says little about each objective's range, so the runners-up count too.
    ranged, _ = survivors(results.f, results.violation, max(len(best), LEAST_RANGED))
    low, span = finite_range(results.f[ranged])
    front = (best.f[best.feasible] - low) / span
    rivals = front[farthest_first(front, MOST_RIVALS)]
    return Prospects((f - low) / span, violation, success**2, rivals, float(best.violation[0]))
