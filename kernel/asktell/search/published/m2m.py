"""MOEA/D-M2M (Liu, Gu and Zhang, 2014), and M2M-IEpsilon (Fan et al., "An Improved Epsilon Method with M2M for Solving
Imbalanced CMOPs with Simultaneous Convergence-Hard and Diversity-Hard Constraints").

Phases of M2M-IEpsilon: `sample`; `relax`, while violations up to ε count as none; `enforce`, for the last fifth.

Readings of, and departures from, Fan et al.:
- Rule 4 of Eq. 4 applies from T_c on, and T_c is 80% of the budget. The test is φ ≤ ε, since none passes φ < 0.
- r_k is the share with φ ≤ ε. Counting φ = 0, which is `strict=True`, collapses ε early and traps the population.
- The paper names no operators. Half the children come from MOEA/D-M2M's, and half from differential evolution.
- Objectives and violations are scaled.
"""

from typing import Any, ClassVar

from asktell.arrays import Floats
from asktell.errors import flag, number
from asktell.parts.frame import Frame
from asktell.parts.mating import Mating
from asktell.parts.population import Population
from asktell.parts.regions import Regions
from asktell.parts.schedules import Epsilon, ImprovedEpsilon
from asktell.search.base import Evolution, Proposal, Task
from asktell.stateful import Phases


class MoeadM2m(Evolution):
    """With constrained domination inside each region."""

    def __init__(
        self,
        task: Task,
        *,
        population: int = 300,
        regions: int | None = None,
        within: float = 0.7,
        variation: str = "m2m",
    ) -> None:
        super().__init__(task, population, least=3)
        self.regions = Regions(regions, self.size, task.objectives, least=3)
        self._within = number("within", within, 0, 1)
        self._mating = Mating(variation, self._space, self._rng)
        self.frame = Frame(task.objectives)
        self.epsilon = Epsilon()

    def start(self) -> None:
        self.epsilon.start(self.members)
        self.frame.update(self.members.f, self.members.f)
        self._allocate(self.members)

    def breed(self) -> Proposal:
        return Proposal(self._mating.children(self.members.genes, *self._mates(), self._task.progress))

    def _mates(self) -> tuple[Floats, Floats]:
        mate, third = self.regions.mates(2, self._within, self._rng)
        return self.members.genes[mate], self.members.genes[third]

    def select(self, children: Population) -> None:
        self.epsilon.update(self.members, children, self._task.progress)
        self.frame.update(children.f, self.members.f)
        self._allocate(self.members + children)

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | {"regions": self.regions.occupancy}

    def _allocate(self, pool: Population) -> None:
        self.members = pool[self.regions.allocate(self.frame(pool.f), self.epsilon.relaxed(pool.violation), self._rng)]
        self.move_to(self.epsilon.phase)


class M2mIEpsilon(MoeadM2m):
    phases: ClassVar[Phases] = {"sample": ("relax",), **ImprovedEpsilon.phases}

    def __init__(
        self, task: Task, *, strict: bool = False, within: float = 1.0, variation: str = "m2m+de", **options: Any
    ) -> None:
        super().__init__(task, within=within, variation=variation, **options)
        self.epsilon = ImprovedEpsilon(flag("strict", strict))

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | {"epsilon": self.epsilon.level}
