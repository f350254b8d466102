"""What a trauma study found, from its file alone: the designs to choose from, and the one to recommend."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.contract.result import Result, compromise
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice
from asktell_adapters.storage.study_file import StudyReader

MOST_SHOWN = 60
NEARLY_AS_GOOD = 0.01  # a share of each objective


class Change(NamedTuple):
    hospital: str
    before: str  # empty where today's levels are unknown
    after: str
    raised: bool


def choices_in(problem: Problem) -> list[list[Any]]:
    return [list(variable.values) for variable in problem.variables.values() if isinstance(variable, Choice)]


class TraumaFindings:
    """Rows are those of the result. A figure that the study does not have is NaN."""

    def __init__(self, study: StudyReader, result: Result) -> None:
        self._study, self.result = study, result
        self.subject = subject = study.fact("subject")
        self.hospitals = list(study.codec.problem.variables)
        self.level_names = subject["levels"]
        self._highest = np.array([self.level_names.index(own[0]) for own in choices_in(study.codec.problem)])
        self.levels: Ints = result.x.astype(np.int64) + self._highest
        self.goals = list(study.codec.problem.objectives)
        self.from_today = "design_counts" in subject
        self.figures = {name: study.noted_numbers(name, result.ids) for name in ("late", "minutes")}
        self.figures |= dict(zip(study.codec.outputs, result.outputs.T, strict=True))
        self.today: Ints | None = None
        self.today_figures: dict[str, float] = {}
        if today := subject.get("today"):
            self.today = np.array([self.level_names.index(level) for level in today["levels"]])
            self.today_figures = today.get("figures") or dict(zip(study.codec.outputs, today["outputs"], strict=True))
        self.details = study.fact("details", {})

    def details_of(self, row: int) -> dict[str, Any]:
        details: dict[str, Any] = self.details.get("designs", {}).get(str(self.result.ids[row]), {})
        return details

    @cached_property
    def ladder(self) -> list[int]:
        """The row for today, and for each number of steps that lowers `late`. Ties go to fewer minutes."""
        rows = list[int]()
        late = self.figures["late"]
        for row in np.lexsort([self.figures["minutes"], late, self.figures["steps"]]).tolist():
            if not rows or late[row] < late[rows[-1]]:
                rows.append(row)
        return rows

    @cached_property
    def exact_steps(self) -> int:
        """Every design with up to so many steps has a result."""
        column = self._study.codec.outputs.index("steps")
        counts = self.subject["design_counts"]
        tried = np.zeros(len(self.subject["design_counts"]))
        for block in self._study.blocks():
            steps = block.y[block.y[:, column] < len(tried), column]
            tried += np.bincount(steps.astype(np.int64), minlength=len(tried))
        return next((steps for steps, count in enumerate(counts) if tried[steps] < count), len(counts)) - 1

    @cached_property
    def no_later(self) -> Ints:
        """The rows that leave no more patients late than today; or all, if that is unknown or none does."""
        rows = np.flatnonzero(self.figures["late"] <= self.today_figures.get("late", np.nan))
        return rows if len(rows) else np.arange(len(self.result))

    @cached_property
    def recommended(self) -> int:
        if self.from_today:
            return self.ladder[:2][-1]
        f = self._study.codec.objectives(self.result.outputs)
        return int(self.no_later[compromise(f[self.no_later])])

    def shown(self) -> Ints:
        if self.from_today:
            return np.array(self.ladder)
        spread = np.linspace(0, len(self.result) - 1, MOST_SHOWN).round().astype(np.int64)
        return np.union1d(spread, [self.recommended])

    def changes(self, row: int) -> list[Change]:
        """Raised hospitals first, and the most capable first among them."""
        if self.today is None:
            return []
        levels = self.levels[row]
        order = np.lexsort([levels, levels > self.today])
        return [self._change(int(h), levels[h]) for h in order if levels[h] != self.today[h]]

    def _change(self, hospital: int, level: int) -> Change:
        if self.today is None:
            return Change(self.hospitals[hospital], "", self.level_names[level], False)
        today = self.today[hospital]
        return Change(self.hospitals[hospital], self.level_names[today], self.level_names[level], bool(level < today))

    def shared_changes(self) -> tuple[int, list[tuple[Change, float]]]:
        """The number of good designs, and the changes that most of them make, each with its share of them."""
        if not self.result.feasible:
            return 0, []
        good = self.levels[self.ladder[1:]] if self.from_today else self._nearly_as_good()
        shared = []
        for hospital, column in enumerate(good.T if len(good) > 1 else ()):
            counts = np.bincount(column)
            change = self._change(hospital, int(counts.argmax()))
            if change.before != change.after and 2 * counts.max() > len(good):
                shared.append((change, float(counts.max() / len(good))))
        return len(good), sorted(shared, key=lambda pair: -pair[1])

    def _nearly_as_good(self) -> Ints:
        """The levels of every feasible design tried that is nearly as good as one worth recommending."""
        codec = self._study.codec
        front: Floats = codec.objectives(self.result.outputs[self.no_later])
        bars = (front + NEARLY_AS_GOOD * np.abs(front))[:: len(front) // 200 + 1]
        good = []
        for block in self._study.blocks():
            feasible = np.flatnonzero((codec.excesses(block.y) <= 0).all(axis=1))
            f = codec.objectives(block.y[feasible])
            near = np.zeros(len(feasible), dtype=bool)
            for bar in bars:
                near |= (f <= bar).all(axis=1)
            good.append(block.x[feasible[near]].astype(np.int8))
        levels: Ints = np.concatenate(good) + self._highest
        return levels
