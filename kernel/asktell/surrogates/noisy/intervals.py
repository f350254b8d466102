"""Two-sided intervals for means, and how many runs a limit needs."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from asktell.arrays import Array, Floats
from asktell.surrogates.noisy.moments import Moments
from asktell.surrogates.noisy.pool import Pool

RARE_EVENT_DEVIATIONS = 3  # the size of an event that a design's runs may have missed


def score_of(certainty: float) -> float:
    """How many standard errors an interval reaches to each side."""
    return float(ndtri((1 + certainty) / 2))


def wilson(shares: Floats, runs: Array, certainty: float) -> tuple[Floats, Floats]:
    """Wilson's interval for a probability. It keeps a width when every run came out alike."""
    z = score_of(certainty)
    pull = z**2 / runs
    centre = (shares + pull / 2) / (1 + pull)
    reach = z * np.sqrt(shares * (1 - shares) / runs + pull / (4 * runs)) / (1 + pull)
    return np.clip(centre - reach, 0, shares), np.clip(centre + reach, shares, 1)


def skewed_student(sample: Moments, typical_skewness: Floats, certainty: float) -> tuple[Floats, Floats]:
    """Student's interval, lengthened on the side of a long tail by the first term of its Edgeworth expansion.

    The samples that mislead are those that miss the tail, so the skewness seen in other designs counts too.
    """
    runs = sample.runs[:, None]
    t = stdtrit(np.maximum(runs - 1, 1), (1 + certainty) / 2)
    per_skewness = (2 * t * score_of(certainty) + 1) / (6 * np.sqrt(runs))
    below = t - per_skewness * np.minimum(sample.skewnesses, typical_skewness).clip(max=0)
    above = t + per_skewness * np.maximum(sample.skewnesses, typical_skewness).clip(min=0)
    errors = sample.deviations / np.sqrt(runs)
    with np.errstate(over="ignore"):  # an end beyond floating point is infinite
        return sample.means - errors * below, sample.means + errors * above


def intervals(sample: Moments, pool: Pool, certainty: float) -> tuple[Floats, Floats]:
    """The low and high ends for each of the sample's means. `pool` is the whole study, which tells outputs' kinds."""
    runs = sample.runs[:, None]
    means = sample.means
    low, high = skewed_student(sample, pool.typical_skewness, certainty)

    # A random output that came out alike in these runs may yet differ in a share of others, as it did elsewhere.
    unseen_share = wilson(np.zeros_like(means), runs, certainty)[1]
    reach = RARE_EVENT_DEVIATIONS * unseen_share * pool.typical_deviations
    alike = (sample.deviations == 0) & pool.random
    least, most = np.fmin.reduce(pool.trial_y, initial=np.inf), np.fmax.reduce(pool.trial_y, initial=-np.inf)
    low = np.where(alike, np.maximum(means - reach, least), low)
    high = np.where(alike, np.minimum(means + reach, most), high)

    single = (runs == 1) & pool.random
    low, high = np.where(single, -np.inf, low), np.where(single, np.inf, high)
    chance_low, chance_high = wilson(means.clip(0, 1), runs, certainty)
    return np.where(pool.chances, chance_low, low), np.where(pool.chances, chance_high, high)


def runs_to_show(slack: float, deviation: float, certainty: float) -> float:
    """After about this many runs, an interval fits into the slack between a mean and its limit."""
    return (score_of(certainty) * deviation / slack) ** 2 if slack > 0 else math.inf


def limit_deviations(pool: Pool, deviations: Floats) -> Floats:
    """For each side of each limit, the deviation of one run that a test of it goes by, from those of the outputs.

    Wilson's interval tests a probability by its deviation at the limit.
    """
    codec = pool.codec
    bounds = codec.side_bounds.clip(0, 1)
    own = deviations[..., codec.limited_outputs]
    return np.where(pool.chances[codec.limited_outputs] & ~codec.relative_sides, np.sqrt(bounds * (1 - bounds)), own)
