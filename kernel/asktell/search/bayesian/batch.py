"""Greedy batch selection: each candidate is picked on the assumption that the earlier ones are evaluated."""

import numpy as np
from scipy.special import ndtri

from asktell.arrays import Floats, Ints
from asktell.parts.directions import farthest_first
from asktell.parts.hypervolume import random_rays
from asktell.parts.population import NO_SLOT, Population, finite_range
from asktell.parts.ranking import best_front, survivors
from asktell.search.bayesian.prediction import Prediction
from asktell.search.bayesian.resolving import distinct
from asktell.search.bayesian.sources import FAR, NEAR
from asktell.surrogates.acquisition import Acquisition

SAMPLES, MOST_RIVALS, MOST_OPEN, LEAST_RANGED = 24, 150, 256, 8
VOLUME_SHARE, LEAST_OBJECTIVES, MOST_OBJECTIVES = 0.75, 3, 20  # for picks by hypervolume
ORDERS_BOLDNESS = 1.5  # a loose model favours moves that change nothing, unless its doubt counts for more


def chosen(
    prediction: Prediction, results: Population, near: Floats, far: Floats, share_far: float, count: int
) -> tuple[Floats, Ints]:
    """At most `count` candidates that were never asked, and their sources."""
    task, edges = prediction.task, prediction.edges
    rng, run = task.rng, task.run
    pool = np.concatenate([far, near])
    waiting = run.open_genes()[-MOST_OPEN:]
    new = run.unseen(pool) & distinct(task.space, pool, np.concatenate([results.genes, waiting]))
    genes = np.concatenate([waiting, pool[new]])
    source = np.repeat([NO_SLOT, FAR, NEAR], [len(waiting), new[: len(far)].sum(), new[len(far) :].sum()])
    if not new.any():
        return genes[:0], source[:0]

    success = edges.success(genes)
    acquisition = _acquisition(prediction, results, genes, success)
    for candidate in range(len(waiting)):
        acquisition.assume(candidate)
    free = source != NO_SLOT
    if edges.models:
        safest = np.sort(success[free])[-min(4 * count, int(free.sum()))]
        free &= success >= min(edges.least_success, safest)
    by_volume = LEAST_OBJECTIVES <= task.objectives <= MOST_OBJECTIVES and results.feasible.any() and not task.noise
    picks = []
    for _ in range(min(count, int(free.sum()))):
        wanted = free & (source == (FAR if rng.random() < share_far else NEAR))
        candidates = np.flatnonzero(wanted if wanted.any() else free)
        if by_volume and rng.random() < VOLUME_SHARE:
            pick = acquisition.most_voluminous(candidates, random_rays(task.objectives, rng))
        else:
            pick = acquisition.best_of(candidates)
        acquisition.assume(pick)
        free[pick] = False
        picks.append(pick)
    return genes[picks], source[picks]


def _acquisition(prediction: Prediction, results: Population, genes: Floats, success: Floats) -> Acquisition:
    strata = ndtri((np.arange(SAMPLES) + 0.5) / SAMPLES)
    if prediction.task.space.has_only_orders:
        strata *= ORDERS_BOLDNESS
    samples = prediction.task.rng.permuted(np.tile(strata, (len(prediction.models), 1)), axis=1).T
    f, violation = prediction.predict(genes, samples)

    best = best_front(results)
    # A front of few points says little about each objective's range, so the runners-up count too.
    ranged, _ = survivors(results.f, results.violation, max(len(best), LEAST_RANGED))
    low, span = finite_range(results.f[ranged])
    front = (best.f[best.feasible] - low) / span
    rivals = front[farthest_first(front, MOST_RIVALS)]
    return Acquisition((f - low) / span, violation, success**2, rivals, float(best.violation[0]))
