"""The edges that a search must keep within: of failures (hidden constraints), of pass-or-fail limits, and of a jump.

The global search takes a design's chance of success from them (Gelbart, Snoek and Adams 2014). To the local search each
is a limit on its step.
"""

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.parts.directions import farthest_first
from asktell.parts.population import Population
from asktell.problem.space import Space
from asktell.search.bayesian.sources import FAR, NEAR
from asktell.surrogates.edge import Edge

MOST_DESIGNS, NEAREST_DESIGNS = 160, 110  # that an edge is fitted to; the others are spread out
MOST_APART = 3  # pass-or-fail limits that have an edge each
RECENT, LEAST_SUCCESS, WARINESS, MOST_SUCCESS = 20, 0.6, 1.5, 0.95
RANDOM_DESIGNS, TOLERATED, WARINESS_FOR_A_SHARE, MOST_WARINESS = 200, 0.8, 10.0, 0.8
CLEAR = 0.5  # of the way from the centre up to a ceiling
BANDED_FOR_A_VARIABLE, LEAST_ABOVE, GAP = 3, 2, 2.0  # a jump's gap is so many times as wide as either band


class Edges:
    """`data` has every design, oldest first. Precision matters most near the genes `centre`.

    `pass_or_fail` says which constraints are edges. Beyond a jump, the objective is above `ceiling`.
    """

    def __init__(self, space: Space, data: Population, centre: Floats, of_limits: bool = True) -> None:
        self._space, self._data = space, data
        self._x = space.features(data.genes)
        self._distances = np.linalg.norm(self._x - space.features(centre[None]), axis=1)
        self.models: list[Edge] = []
        self.ceiling = np.inf
        self.pass_or_fail = np.zeros(data.g.shape[1], dtype=bool)
        is_lost = ~data.succeeded & self._add(np.ones(len(data), dtype=bool), ~data.succeeded)

        if of_limits and data.feasible.any() and not space.all_discrete:
            limits = np.flatnonzero(_have_two_values(data.g[data.succeeded]))
            for group in limits[:, None] if len(limits) <= MOST_APART else [limits]:
                self.pass_or_fail[group] = self._add(data.succeeded, break_any(data, group))
            is_lost |= data.succeeded & break_any(data, self.pass_or_fail)
        # A design that was lost well inside the edges crashed by chance, and no wariness would have saved it.
        self._lost_share = float((self.success(data.genes[is_lost]) < 0.5).sum() / len(data))
        # The chance that a candidate needs rises with the share of recent designs that were lost.
        recently_lost = int(is_lost[np.isin(data.slot, (NEAR, FAR))][-RECENT:].sum())
        self.least_success = min(LEAST_SUCCESS + WARINESS * recently_lost / RECENT, MOST_SUCCESS)

    def _add(self, known: Bools, beyond: Bools) -> bool:
        """Whether these labels show an edge."""
        rows = np.flatnonzero(known)
        if not 0 < beyond[rows].sum() < len(rows):
            return False
        if len(rows) > MOST_DESIGNS:
            near, far = np.split(rows[np.argsort(self._distances[rows], kind="stable")], [NEAREST_DESIGNS])
            rows = np.concatenate([near, far[farthest_first(self._x[far], MOST_DESIGNS - NEAREST_DESIGNS)]])
        edge = Edge(self._x[rows], beyond[rows])
        self.models += [edge] * edge.is_real
        return bool(edge.is_real)

    def add_jump(self, level: float, earlier: float) -> None:
        """If the results nearest the centre, whose objective is `level`, form two bands with it in the lower.

        An `earlier` ceiling stands while none of them comes near it, since the search seldom crosses it again.
        """
        data, count = self._data, self._x.shape[1] + 1
        rows = np.flatnonzero(data.succeeded)
        nearest = data.f[rows[np.argsort(self._distances[rows], kind="stable")], 0][: BANDED_FOR_A_VARIABLE * count]
        stands = level < earlier < np.inf and (np.abs(nearest - earlier) > CLEAR * (earlier - level)).all()
        ceiling = earlier if stands else _between_bands(nearest, level, count)
        if self._add(data.succeeded, data.f[:, 0] > ceiling):
            self.ceiling = ceiling

    def wariness(self) -> float:
        """Further deviations by which to stay inside, while about as many designs are lost as random ones would be."""
        if not self._lost_share:
            return 0.0
        by_chance = 1 - self.success(self._space.anywhere(RANDOM_DESIGNS, np.random.default_rng(0))).mean()
        return float(np.clip(WARINESS_FOR_A_SHARE * (self._lost_share - TOLERATED * by_chance), 0, MOST_WARINESS))

    def success(self, genes: Floats) -> Floats:
        """Each design's chance of lying within every edge."""
        chances = np.ones(len(genes))
        for edge in self.models:
            chances *= edge.chance_inside(self._space.features(genes))
        return chances


def break_any(designs: Population, limits: Bools | Ints) -> Bools:
    return np.asarray((designs.g[:, limits] > 0).any(axis=1))


def _have_two_values(g: Floats) -> Bools:
    """For each constraint: whether it has one value where it is met, and another where it is not."""
    low, high = g.min(axis=0), g.max(axis=0)
    return np.asarray(((g == low) | (g == high)).all(axis=0) & (high > 0))


def _between_bands(by_distance: Floats, level: float, least_below: int) -> float:
    """The middle of the first wide gap above `level`, or infinity."""
    f = np.sort(by_distance)
    for split in range(least_below, len(f) - LEAST_ABOVE + 1):
        lower, upper = f[:split], f[split : split + LEAST_ABOVE]
        gap = upper[0] - lower[-1]
        are_bands = gap > GAP * max(np.ptp(lower), np.ptp(upper)) and level <= lower[-1]
        is_a_plateau = len(np.unique(lower)) < least_below
        is_a_slope = (by_distance[:split] <= lower[-1]).all()  # the higher results are just the further ones
        if are_bands and not (is_a_plateau or is_a_slope):
            return float(lower[-1] + gap / 2)
    return np.inf
