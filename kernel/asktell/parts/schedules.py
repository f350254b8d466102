"""Values that change over a run: the tolerance ε for violations, and the niche radius.

`progress` is the share of the budget spent, so the papers' generation counts scale with the budget.
"""

import math
from typing import ClassVar

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import Population, finite_range
from asktell.stateful import Phases, StateMachine

CONTROL_SHARE = 0.8  # T_c: from here on, ε is 0
FEASIBLE_SHARE = 0.95  # α
SHRINK = 0.1  # τ


def _worst(violation: Floats) -> float:
    return float(np.max(violation, where=np.isfinite(violation), initial=0.0))


class Epsilon(StateMachine):
    """Violations up to `level` count as none. This one stays at 0, which is constrained domination."""

    phases: ClassVar[Phases] = {"evolve": ()}

    def __init__(self) -> None:
        super().__init__()
        self.level = 0.0

    def start(self, members: Population) -> None:
        """Called with the first population."""

    def update(self, members: Population, children: Population, progress: float) -> None:
        """Called once a generation."""

    def relaxed(self, violation: Floats) -> Floats:
        return np.where(violation <= self.level, 0.0, violation)


class ImprovedEpsilon(Epsilon):
    """Fan et al.'s Eq. 4. With `strict`, the share r_k counts φ = 0; otherwise φ ≤ ε."""

    phases: ClassVar = {"relax": ("enforce",), "enforce": ("relax",)}  # a larger budget relaxes it again

    def __init__(self, strict: bool) -> None:
        super().__init__()
        self._strict = strict
        self.worst = 0.0  # φ_max

    def start(self, members: Population) -> None:
        descending = np.sort(members.violation[members.succeeded])[::-1]
        if len(descending):
            self.level = float(descending[min(math.ceil(0.05 * len(descending)), len(descending) - 1)])
            self.worst = float(descending[0])

    def update(self, members: Population, children: Population, progress: float) -> None:
        self.worst = max(self.worst, _worst(children.violation))
        self.move_to("relax" if progress < CONTROL_SHARE else "enforce")
        if progress >= CONTROL_SHARE:
            self.level = 0.0
        elif np.mean(members.violation <= (0 if self._strict else self.level)) < FEASIBLE_SHARE:
            self.level *= 1 - SHRINK
        else:
            self.level = (1 + SHRINK) * self.worst


class PushPull(Epsilon):
    """Fan et al.'s push and pull: no constraints until the population's extremes settle, then a shrinking ε."""

    WINDOW, SETTLED, UNLIMITED = 20, 1e-3, 1e300

    phases: ClassVar = {"push": ("pull", "enforce"), "pull": ("enforce",), "enforce": ("pull",)}

    def __init__(self) -> None:
        super().__init__()
        self.level, self.first_level = self.UNLIMITED, 0.0
        self.extremes: list[Floats] = []

    def update(self, members: Population, children: Population, progress: float) -> None:
        if progress >= CONTROL_SHARE:
            self.level = 0.0
            self.move_to("enforce")
        elif self.phase == "push":
            low, span = finite_range(members.f)
            self.extremes = [*self.extremes[-self.WINDOW :], np.concatenate([low, low + span])]
            then, now = self.extremes[0], self.extremes[-1]
            change = np.abs(now - then) / np.maximum(np.abs(then), 1e-10)
            if len(self.extremes) > self.WINDOW and change.max() <= self.SETTLED:
                self.level = self.first_level = _worst(members.violation)
                self.move_to("pull")
        elif members.feasible.mean() < FEASIBLE_SHARE:
            self.level = self.level * (1 - SHRINK)
            self.move_to("pull")
        else:
            self.level = self.first_level * (1 - progress / CONTROL_SHARE) ** 2
            self.move_to("pull")


def niche_radius(progress: float, dimensions: int, pool: int, typical_range: float, power: float = 2.0) -> float:
    """Jiao et al.'s radius in the unit cube. It falls from the room that each of `pool` designs has, to 0."""
    first = 0.5 * (2 * dimensions / (pool * math.pi)) ** (1 / dimensions)
    floor = min(1e-8 / typical_range, 1e-8)
    return max(float((first + floor) * (floor / (first + floor)) ** (min(progress, 1.0) ** power)) - floor, 0.0)
