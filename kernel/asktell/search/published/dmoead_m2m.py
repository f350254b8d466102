"""DMOEA/D-M2M (Zhang, Jiao, Zeng and Zeng, "Balancing Exploration and Exploitation With Decomposition-Based Dynamic
Multi-Objective Evolutionary Algorithm").

One objective becomes two: itself, and a niche count whose radius shrinks to 0. Phases: `sample`; `explore`; `exploit`,
once the radius is under a thousandth of its start.

Readings and departures:
- The radius is that of the authors' earlier paper, measured in the unit cube.
- The paper does not say how the two objectives are scaled before regions are assigned. Unscaled, nearly all designs
  fall in one region. Ranks within the pool reproduce the paper's diversity curves. With `scaling="range"`, which maps
  each onto [0, 1], the population never converges.
- A gene that leaves its range goes halfway from the bound to its parent.
- Constraints, which the paper lacks, are compared first within each region.
"""

from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Floats
from asktell.errors import number, one_of, positive
from asktell.parts.differential import binomial, pulled_inside, step
from asktell.parts.niching import niche_counts
from asktell.parts.population import Population, min_max_scaled
from asktell.parts.regions import Regions
from asktell.parts.schedules import niche_radius
from asktell.search.base import Evolution, Proposal, Task

CROSSOVER_RATE = 0.9


class DmoeadM2m(Evolution):
    phases: ClassVar = {"sample": ("explore", "exploit"), "explore": ("exploit",), "exploit": ("explore",)}

    def __init__(
        self,
        task: Task,
        *,
        population: int = 100,
        regions: int | None = None,
        power: float = 2.0,
        scaling: str = "rank",
        within: float = 1.0,
    ) -> None:
        super().__init__(task, population)
        self.regions = Regions(regions, self.size, 2, least=4)
        self._power = positive("power", power)
        self._within = number("within", within, 0, 1)
        self._by_rank = one_of("scaling", scaling, ("range", "rank")) == "rank"
        self._typical_range = float(np.exp(np.log(self._space.span).mean()))
        self.radius = self._first_radius = self._radius_at(0.0)

    def start(self) -> None:
        self._allocate(self.members)

    def breed(self) -> Proposal:
        """Algorithm 2: DE/rand/1/bin within each region."""
        genes, rng = self.members.genes, self._rng
        a, b, c = (genes.take(rows, axis=0) for rows in self.regions.mates(3, self._within, rng))
        mutants = step(a, b, c, rng.random((self.size, 1)), self._space, rng)
        return Proposal(pulled_inside(binomial(genes, mutants, CROSSOVER_RATE, rng), genes, self._space))

    def select(self, children: Population) -> None:
        self.radius = self._radius_at(self._task.progress)
        self._allocate(self.members + children)

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | {"radius": self.radius, "regions": self.regions.occupancy}

    def _radius_at(self, progress: float) -> float:
        return niche_radius(progress, self._space.width, 2 * self.size, self._typical_range, self._power)

    def _allocate(self, pool: Population) -> None:
        """Algorithm 3."""
        crowding = niche_counts(np.ascontiguousarray(self._space.features(pool.genes).T), self.radius)
        pair = [_ranks(values) if self._by_rank else values for values in (pool.f[:, 0], crowding)]
        scaled = np.minimum(min_max_scaled(np.column_stack(pair)), 1e100)
        self.members = pool[self.regions.allocate(scaled, pool.violation, self._rng)]
        self.move_to("explore" if self.radius > self._first_radius / 1000 else "exploit")


def _ranks(values: Floats) -> Floats:
    return np.searchsorted(np.sort(values), values).astype(float)
