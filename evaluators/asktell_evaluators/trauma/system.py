"""A region as an optimization problem (Wang and Jin, Eqs. 8 to 11), and its evaluator."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.problem.limits import AtLeast, AtMost, Limit
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice
from asktell_evaluators.trauma.allocation import Allocation, Routes
from asktell_evaluators.trauma.geography import kilometres
from asktell_evaluators.trauma.region import Region
from asktell_evaluators.trauma.region_file import read_region

CAVEAT = (
    "The results follow from the incidents, shares and thresholds in the region file. Where those are stand-ins, "
    "they show the method and are no advice on any real system."
)


class Score(NamedTuple):
    allocation: Allocation
    cases_short: Floats  # by hospital
    flights_over: Floats  # by depot
    close_pairs: Ints  # indices into `TraumaSystem.pairs`
    outputs: dict[str, float]


class TraumaSystem:
    """Call it with each hospital's level by name. Violations are graded, so that the search has a slope to follow."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self._level_numbers = {name: level for level, name in enumerate(region.levels)}
        apart = kilometres(region.hospital_positions, region.hospital_positions)
        self.pairs = np.array(np.nonzero(np.triu(apart < region.min_distance_km.max(), 1)))
        self.pair_km = apart[self.pairs[0], self.pairs[1]]

        objectives = ["minutes", "exceptions", *(["changes"] if region.count_changes else [])]
        constraints: dict[str, Limit] = {"top_level_hospitals": AtLeast(1)}
        kinds = {
            "flights_over": region.depots,
            "cases_short": region.min_cases.any(),
            "km_short": region.min_distance_km.any(),
        }
        constraints |= {name: AtMost(0) for name, applies in kinds.items() if applies}
        variables = {
            name: Choice(region.levels[highest : lowest + 1], ordered=True)
            for name, highest, lowest in zip(region.hospitals, region.highest, region.lowest, strict=True)
        }
        self.problem = Problem(variables, dict.fromkeys(objectives, "min"), constraints)
        self._outputs = self.problem.outputs

    @cached_property
    def _routes(self) -> Routes:
        return Routes(self.region)

    def __call__(self, /, **levels: Any) -> dict[str, float]:
        return self.score(np.array([self._level_numbers[levels[name]] for name in self.region.hospitals])).outputs

    def named(self, levels: Ints) -> dict[str, str]:
        return {name: self.region.levels[level] for name, level in zip(self.region.hospitals, levels, strict=True)}

    def levels(self, x: Floats) -> Ints:
        """Levels for a row of the problem's `x`, or for several."""
        return x.astype(np.int64) + self.region.highest

    def evaluate(self, x: Floats) -> Floats:
        return np.array([list(self.score(levels).outputs.values()) for levels in self.levels(x)])

    def score(self, levels: Ints) -> Score:
        region, allocation = self.region, self._routes.allocate(levels)
        cases_short = _positive(region.min_cases[levels] - allocation.cases)
        flights_over = _positive(allocation.flights - region.flights_per_year)
        first, second = levels[self.pairs]
        km_short = (region.min_distance_km[first] - self.pair_km) * (first == second)
        close_pairs = np.flatnonzero(km_short > 0)
        figures = {
            "minutes": allocation.minutes,
            "exceptions": allocation.exceptions,
            "changes": np.count_nonzero(levels != region.today) if region.count_changes else 0,
            "top_level_hospitals": np.count_nonzero(levels == 0),
            "flights_over": flights_over.sum(),
            "cases_short": cases_short.sum(),
            "km_short": km_short[close_pairs].sum(),
        }
        outputs = {name: float(figures[name]) for name in self._outputs}
        return Score(allocation, cases_short, flights_over, close_pairs, outputs)

    def broken_limits(self, levels: Ints) -> list[str]:
        """Each limit that a design breaks, in words."""
        region, score = self.region, self.score(levels)
        names, found = region.hospitals, score.allocation
        broken = [] if (levels == 0).any() else [f"No hospital is {region.levels[0]}."]
        for h in np.flatnonzero(score.cases_short):
            least = f"{region.levels[levels[h]]} needs {region.min_cases[levels[h]]:,g}"
            broken.append(f"{names[h]} has {found.cases[h]:,.1f} cases a year; {least}.")
        for d in np.flatnonzero(score.flights_over):
            most = f"its capacity is {region.flights_per_year[d]:,g}"
            broken.append(f"{region.depots[d]} makes {found.flights[d]:,.1f} flights a year; {most}.")
        for (a, b), km in zip(self.pairs.T[score.close_pairs], self.pair_km[score.close_pairs], strict=True):
            least = f"two of {region.levels[levels[a]]} must be {region.min_distance_km[levels[a]]:g} km apart"
            broken.append(f"{names[a]} and {names[b]} are {km:.1f} km apart; {least}.")
        for h in np.flatnonzero((levels < region.highest) | (levels > region.lowest)):
            broken.append(f"{names[h]} cannot be {region.levels[levels[h]]}.")
        return broken


def _positive(amounts: Floats) -> Floats:
    """Summing shares of patients leaves rounding errors, which must not break a limit that is met exactly."""
    return amounts * (amounts > 1e-7)


def load(path: str) -> TraumaSystem:
    """The evaluator of a region file."""
    with warnings.catch_warnings(action="ignore"):  # the command that started this worker has shown them
        return TraumaSystem(read_region(Path(path)))
