"""A trust-region search on local models, for one objective. It follows Conn, Scheinberg and Vicente (2009).

A batch has the step that the models promise most of; with constraints, a safer one; and designs scattered round the
step, which teach the models. The region's size follows how well steps keep their promises, and its shape the curvature.
"""

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.parts.population import Population
from asktell.search.base import Task
from asktell.search.bayesian.edges import Edges, break_any
from asktell.search.bayesian.local_model import LocalModel
from asktell.search.bayesian.sources import SCATTER, STEP
from asktell.search.bayesian.steep_limits import excess_units, pulled_in
from asktell.stateful import Stateful
from asktell.surrogates.polynomial import FIRST_VARIANCES

FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS = 0.15, 1e-9, 0.5  # of the box's diagonal
EXACT = 0.05  # the error of a promise, as a share of it, below which the models are trusted
GOOD, POOR = 0.6, 0.1  # shares of its promise that a step keeps
GROWTH, FASTEST_SHRINKING = 2.0, 0.3
HALVING = 4.0  # results for each variable, in which a region without gains halves
SCATTERED = 0.9  # in radii
LEAST_MARGIN, SAFE_MARGIN = 1e-9, 1.5  # in radii, and in the models' deviations
LEARNING, LEAST_BEND, MOST_ELONGATION = 0.85, 0.02, 1e4  # of the shape
CAUTIONS = (0.0, 1.5)  # of scattered designs, in deviations of an edge's place
PATIENCE_AT_AN_EDGE = 3  # a step over one shrinks the region so many times more slowly
FREED_BELOW = 1e-3  # of the fall so far: a promise at which the search takes in every variable
LEAST_HEDGED = 0.06  # of the usual scatter, while a step waits for its result
SHORT = 0.1  # in radii: a step that shows the region to be wider than it needs to be
STILL, ROUNDING = 1e-11, 2e-16  # a negligible gain, as shares of the objective and of its fall so far
MOST_IDLE = 3


class TrustRegion(Stateful):
    """`centre` is the best design by merit: the objective, plus each constraint's excess at its penalty."""

    added_later = ("pass_or_fail", "ceiling", "felt", "is_freed", "at_an_edge", "units")
    shape: Floats

    def __init__(self, task: Task, nobody: Population) -> None:
        self._task, self._space, self._rng = task, task.space, task.rng
        self.felt = np.ones(len(task.space.feature_genes()), dtype=bool)  # the features that it searches in
        self.stepping = False  # a step waits for its result
        self.pass_or_fail = np.zeros(task.constraints, dtype=bool)  # see `Edges`
        self.ceiling = np.inf
        self.units = np.zeros(task.constraints)  # see `steep_limits`
        self.start(nobody)

    @property
    def _width(self) -> int:
        return int(self.felt.sum())

    @property
    def _diagonal(self) -> float:
        return float(self._width**0.5)

    def narrow(self, felt: Bools) -> None:
        """Search in these features alone, unless that has stopped paying."""
        if (felt != self.felt).any() and not self.is_freed:
            kept = np.eye(len(felt))
            kept[np.ix_(self.felt, self.felt)] = self.shape @ self.shape.T
            squares, axes = np.linalg.eigh(kept[np.ix_(felt, felt)])
            self.shape = axes * np.sqrt(np.maximum(squares / squares.max(), MOST_ELONGATION**-2))
            self.felt = felt

    def start(self, centre: Population) -> None:
        self.centre = centre
        self.is_freed = False  # from searching in some features alone
        self.at_an_edge = False  # the last step lay on one
        self.first_objective = float(centre.f.sum())
        self.shape = np.eye(self._width)
        self.radius = FIRST_RADIUS * self._diagonal
        self.variances = np.tile(FIRST_VARIANCES, (1 + self._task.constraints, 1))
        self.penalties = np.zeros(self._task.constraints)
        self.promised = 0.0  # the last step's gain, by the models
        self.luck = 0.0  # by how much the centre's result is better than they would have it
        self.length = 0.0  # of the last step, in radii
        self.idle = 0  # steps that promised next to nothing, since the last gain
        self.unheeded = 0.0  # results since the radius was set

    @property
    def stride(self) -> float:
        """About the length of the last step, as a share of the box's diagonal."""
        return self.radius * (self.length or 1.0) / self._diagonal

    @property
    def ended(self) -> bool:
        return self.radius < LEAST_RADIUS * self._diagonal or self.idle >= MOST_IDLE

    def merit(self, designs: Population) -> Floats:
        excesses = np.where(designs.succeeded[:, None], np.maximum(designs.g, 0), 0)
        return designs.f[:, 0] + pulled_in(excesses, self.units) @ self.penalties

    def _are_beyond(self, designs: Population) -> Bools:
        is_broken = break_any(designs, self.pass_or_fail)
        return np.asarray(~designs.succeeded | is_broken | (designs.f[:, 0] > self.ceiling))

    def move_to(self, design: Population) -> None:
        """Go on from a better design that was found otherwise, in a region that is wide enough to have found it."""
        offset = self._space.features(design.genes) - self._space.features(self.centre.genes)
        distance = min(float(np.linalg.norm(offset)), FIRST_RADIUS * self._diagonal)
        if distance > 10 * self.radius:
            self.start(design)
        self.centre = design
        self.radius = max(self.radius, distance / 2)

    def observe(self, told: Population) -> None:
        gains = self.merit(self.centre)[0] - self.merit(told)
        self.unheeded += len(told)
        if self._are_beyond(told[told.slot == STEP]).any():
            self.unheeded /= PATIENCE_AT_AN_EDGE
        objective = float(self.centre.f[0, 0])
        negligible = STILL * abs(objective) + ROUNDING * abs(self.first_objective - objective)
        if (told.slot == STEP).any():
            self._resize(float(gains[told.slot == STEP].max()))
            self.idle += abs(self.promised) <= negligible
        if not self.felt.all() and 0 <= self.promised <= FREED_BELOW * (self.first_objective - objective):
            self.narrow(np.ones_like(self.felt))
            self.is_freed, self.idle = True, 0
        if gains.max() > negligible:
            self.idle = 0
        if gains.max() > 0:
            self.centre = told[gains.argmax(keepdims=True)]

    def _resize(self, gain: float) -> None:
        kept = (gain + self.luck) / self.promised if self.promised > 0 else -1
        shrinking = 0.5 ** (self.unheeded / (HALVING * (self._width + 2)))
        if abs(kept - 1) < EXACT:
            self.radius *= max(GROWTH * self.length, FASTEST_SHRINKING)
        elif kept > GOOD:
            self.radius *= max(GROWTH * self.length, shrinking**2)
        elif kept > POOR:
            self.radius *= max(self.length, shrinking**2)
        else:
            self.radius *= shrinking
        if self.length < SHORT:
            self.radius *= shrinking**2
        self.radius = min(self.radius, MOST_RADIUS * self._diagonal)
        self.unheeded = 0
        self.stepping = False

    def _model(self, data: Population) -> LocalModel:
        edges = Edges(self._space, data, self.centre.genes[0])
        edges.add_jump(float(self.centre.f[0, 0]), self.ceiling)
        self.pass_or_fail, self.ceiling = edges.pass_or_fail, edges.ceiling
        results = data[data.succeeded & (data.f[:, 0] <= self.ceiling)]
        self.units = excess_units(results)
        results.g[:] = pulled_in(results.g, self.units)
        results.g[:, self.pass_or_fail] = -1.0
        frame = np.zeros((len(self.felt), self._width))
        frame[self.felt] = self.radius * self.shape
        return LocalModel(self._space, self.centre.genes[0], frame, results, self.variances, edges)

    def propose(self, data: Population, count: int) -> tuple[Floats, Ints]:
        model = self._model(data)
        best = self._best_step(model)
        steps = [] if self.stepping else [best]
        if self._task.constraints and len(steps) < count and (count > 1 or self._rng.random() < 0.25):
            steps.append(self._safer_step(model, best))
        points = np.vstack([*steps, self._scatter(model, best, count - len(steps))])
        slots = np.full(count, SCATTER)
        if not self.stepping:
            slots[0] = STEP
            self._expect(model, points[0], max(count, self.unheeded))
        return model.genes(points), slots

    def _best_step(self, model: LocalModel) -> Floats:
        origin = np.zeros(self._width)
        margins = LEAST_MARGIN * model.steepness(origin)[1:]
        step = model.best_point(margins, origin, np.full(self._space.width, 0.5))
        if self._space.all_real:
            return step
        steps = np.array([step, model.best_reals(margins, origin)])  # rounding may have spoilt the first
        values = np.array([model.values(step) for step in steps])
        merits = values[:, 0] + np.maximum(values[:, 1:], 0) @ self.penalties
        best: Floats = steps[merits.argmin()]
        return best

    def _safer_step(self, model: LocalModel, best: Floats) -> Floats:
        doubt = model.deviations(best) + 1e3 * LEAST_MARGIN * model.steepness(best)
        margins = SAFE_MARGIN * self._rng.exponential() * doubt[1:]
        return model.best_point(margins, best, self._rng.random(self._space.width))

    def _scatter(self, model: LocalModel, best: Floats, count: int) -> Floats:
        directions = model.directions()
        freedom = directions.shape[1]
        draws = self._rng.standard_normal((count, freedom)) / np.sqrt(max(freedom, 1))
        if self.stepping:
            draws *= np.exp(np.log(LEAST_HEDGED) * self._rng.random((count, 1)))
        scatter: Floats = best + SCATTERED * draws @ directions.T
        return model.within_edges(scatter, best, self._rng.uniform(*CAUTIONS, count)) if model.edges else scatter

    def _expect(self, model: LocalModel, step: Floats, count: float) -> None:
        """Note what the step promises, and learn what the models say of the penalties and the shape."""
        origin = np.zeros(self._width)
        before, after = model.values(origin), model.values(step)
        reliefs = np.maximum(before[1:], 0) - np.maximum(after[1:], 0)
        multipliers = _multipliers(model, step)
        steepness = np.maximum(model.steepness(step), 1e-100)
        self.penalties = np.max([2 * multipliers, steepness[0] / steepness[1:] / 2, self.penalties / 2], axis=0)
        if (relief := reliefs @ self.penalties) > 0:  # a step toward the limits must count as a gain
            self.penalties *= np.clip(2 * (after[0] - before[0]) / relief, 1, 1e6)
        self.promised = float(before[0] - after[0] + reliefs @ self.penalties)
        self.luck = float(before[0] - self.centre.f[0, 0])
        self.length = min(float(np.linalg.norm(step)), 1)
        self.stepping = True
        self.at_an_edge = bool(model.edges_at(step).any())
        shares = np.append(1.0, multipliers)
        self._reshape(model.curvature(shares), shares @ model.slopes(origin), count)

    def _reshape(self, curvature: Floats, slope: Floats, count: float) -> None:
        """Stretch the region a little along the directions in which the Lagrangian bends least."""
        bends, axes = np.linalg.eigh(curvature)
        bends = np.abs(bends) + LEAST_BEND * np.abs(bends).mean() + np.linalg.norm(slope) + 1e-300
        rate = min(LEARNING * count / (self._width + 10), 0.5)
        stretch = -rate * np.log(bends) / 2
        turned, lengths, _ = np.linalg.svd(self.shape @ axes * np.exp(stretch - stretch.mean()))
        self.radius *= float(lengths[0])
        self.shape = turned * np.maximum(lengths / lengths[0], 1 / MOST_ELONGATION)


def _multipliers(model: LocalModel, point: Floats) -> Floats:
    """Lagrange's, of the constraints that are active at this point."""
    slopes = model.slopes(point)
    steepness = np.maximum(model.steepness(point), 1e-100)
    active = 1 + np.flatnonzero(model.values(point)[1:] > -steepness[1:] / 100)
    multipliers = np.zeros(len(slopes))
    if len(active):
        normals = slopes[active] / steepness[active, None]
        pulls = np.abs(np.linalg.lstsq(normals.T, -slopes[0], rcond=1e-3)[0])
        multipliers[active] = np.minimum(pulls, 100 * steepness[0]) / steepness[active]
    return multipliers[1:]
