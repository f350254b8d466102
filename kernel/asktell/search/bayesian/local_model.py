"""Local models of the outputs round one design, and the best step that they promise.

Points are offsets from that design, in a frame whose unit ball is the trust region.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from asktell.arrays import Bools, Floats
from asktell.parts.population import Population
from asktell.problem.space import ORDERED, REAL, Space
from asktell.search.bayesian.edges import Edges
from asktell.surrogates.polynomial import Polynomials

NEIGHBOURS_PER_TERM, SPARE_NEIGHBOURS, MOST_NEIGHBOURS = 1.5, 10, 200  # the terms are a full quadratic's
FARTHEST_NEIGHBOUR = 1e6  # in the distance of the near ones
FARTHEST_WALL = 5  # in radii
NUDGE = 1e-6  # of a variable's range, to find the slopes of rules
DIFFERENCE = 1e-4  # in radii, to find the slopes of a formula
KEPT = 1e-4  # a limit's excess, in radii, that the solver may leave
CAUTION = 0.7  # deviations of an edge's place, by which a step stays inside it
ON_AN_EDGE, NEWTON_STEPS = 0.05, 4  # in radii; and to move a design onto one
SOLVER = {"method": "SLSQP", "options": {"maxiter": 40, "ftol": 1e-10}}


class LocalModel:
    """`centre` is a row of genes. The models' first output is the objective, and the others are the constraints.

    `frame` has a row for each feature, which is zero for one that is left out of the search.
    """

    def __init__(
        self, space: Space, centre: Floats, frame: Floats, results: Population, variances: Floats, edges: Edges
    ) -> None:
        self._space, self._centre = space, centre
        self.edges, self._wariness = edges.models, edges.wariness()
        self._frame, self._features = frame, space.features(centre[None])[0]
        self._is_known = bool(space.known_objectives[0])
        owners = space.feature_genes()
        is_number = np.isin(space.kind, (REAL, ORDERED)) & (space.high > space.low) & ~space.inactive(centre[None])[0]
        searched = frame.any(axis=1)
        is_number[owners[~searched]] = False
        moves = is_number[owners]
        self._to_genes = np.zeros((space.width, frame.shape[1]))
        self._to_genes[owners[moves]] = frame[moves] * space.span[is_number, None]
        self._ordered = is_number & space.discrete

        offsets = space.features(results.genes) - space.features(centre[None])
        points = np.linalg.solve(frame[searched], offsets[:, searched].T).T.astype(float)
        self._fit(points, frame[searched], np.hstack([results.f, results.g]), variances)

        slopes, excesses, equal = self._linear_rules(is_number)
        self._held = np.vstack([frame[~moves], slopes[equal]])
        walls = np.vstack([self._to_genes[is_number], -self._to_genes[is_number], slopes[~equal]])
        room = np.concatenate([(space.high - centre)[is_number], (centre - space.low)[is_number], -excesses[~equal]])
        lengths = np.linalg.norm(walls, axis=1)
        near = (lengths > 0) & (room < FARTHEST_WALL * lengths)
        self._walls = walls[near] / lengths[near, None]
        self._room = room[near] / lengths[near]

    def _fit(self, points: Floats, frame: Floats, y: Floats, variances: Floats) -> None:
        width = len(frame)
        distances = np.linalg.norm(points, axis=1)
        wanted = int(NEIGHBOURS_PER_TERM * (width + 1) * (width + 2) / 2) + SPARE_NEIGHBOURS
        rows = np.argsort(distances, kind="stable")[: min(wanted, MOST_NEIGHBOURS)]
        near = rows[: 2 * width + 2]
        self._reach = max(float(distances[near[-1]]), 1e-3)
        rows = rows[distances[rows] < FARTHEST_NEIGHBOUR * self._reach]
        self._origin = y[rows[0]]
        changes = np.clip(y[rows] - self._origin, -1e100, 1e100)
        sizes = np.sqrt(np.mean(changes[: len(near)] ** 2, axis=0))
        sizes = np.where(sizes > 0, sizes, np.abs(changes).max(axis=0))
        self._sizes = np.where(sizes > 1e-100, sizes, 1.0)
        axes = frame / np.linalg.norm(frame, axis=1, keepdims=True)
        targets = np.clip(changes / self._sizes, -1e30, 1e30)
        self._models = Polynomials(points[rows] / self._reach, axes, targets, variances)

    def _linear_rules(self, is_number: Bools) -> tuple[Floats, Floats, Bools]:
        """Slopes, excesses at the centre, and which are equalities. Repair makes up for any curve."""
        space = self._space
        nudges = np.where(space.discrete, 1.0, NUDGE * space.span)
        nudges *= np.where(self._centre + nudges > space.high, -1, 1)
        excesses, equal = space.rule_excesses(np.vstack([self._centre, (self._centre + np.diag(nudges))[is_number]]))
        known = np.isfinite(excesses).all(axis=0)
        excesses = excesses[:, known]
        by_gene = (excesses[1:] - excesses[0]).T / nudges[is_number]
        return by_gene @ self._to_genes[is_number], excesses[0], equal[known]

    def genes(self, points: Floats) -> Floats:
        return self._space.snap(self._centre + points @ self._to_genes.T)

    def values(self, point: Floats) -> Floats:
        values: Floats = self._origin + self._sizes * self._models.values(point / self._reach)
        if self._is_known:
            values[0] = self._exact(point[None])[0]
        return values

    def _exact(self, points: Floats) -> Floats:
        """The objective by its formula. Where that gives no number, it is taken to be as at the nearest result."""
        genes = self._centre + points @ self._to_genes.T
        exact = self._space.exact_objectives(genes)[:, 0]
        return np.where(np.isfinite(exact), exact, self._origin[0])

    def slopes(self, point: Floats) -> Floats:
        slopes = self._sizes[:, None] / self._reach * self._models.slopes(point / self._reach)
        if self._is_known:
            nudges = DIFFERENCE * np.eye(len(point))
            ahead, behind = self._exact(point + np.vstack([nudges, -nudges])).reshape(2, -1)
            slopes[0] = (ahead - behind) / (2 * DIFFERENCE)
        return slopes

    def steepness(self, point: Floats) -> Floats:
        steepness: Floats = np.linalg.norm(self.slopes(point), axis=1)
        return steepness

    def deviations(self, point: Floats) -> Floats:
        return self._sizes * self._models.deviations(point / self._reach)

    def curvature(self, shares: Floats) -> Floats:
        return self._models.curvature(shares * self._sizes) / self._reach**2

    def directions(self, reals_only: bool = False) -> Floats:
        """Columns that span the moves which keep equalities, and leave alone what is no number."""
        held = np.vstack([self._held, self._to_genes[self._ordered & reals_only]])
        held = held[held.any(axis=1)]
        if not len(held):
            return np.eye(held.shape[1])
        directions: Floats = null_space(held / np.linalg.norm(held, axis=1, keepdims=True), 1e-7)
        return directions

    def _edge_excesses(self, point: Floats, caution: float = CAUTION) -> tuple[Floats, Floats]:
        """And their slopes."""
        pairs = [edge.excess(self._features + self._frame @ point, caution + self._wariness) for edge in self.edges]
        slopes = np.reshape([slope for _, slope in pairs], (len(pairs), len(self._frame)))
        return np.array([excess for excess, _ in pairs]), slopes @ self._frame

    def edges_at(self, point: Floats) -> Bools:
        excesses, slopes = self._edge_excesses(point)
        return np.asarray(excesses > -ON_AN_EDGE * np.linalg.norm(slopes, axis=1))

    def within_edges(self, points: Floats, step: Floats, cautions: Floats) -> Floats:
        """Points beyond an edge go onto it. So do all if the step lies on it, since only there do they place it."""
        directions, is_followed = self.directions(), self.edges_at(step)
        for point, caution in zip(points, cautions, strict=True):
            for _ in range(NEWTON_STEPS):
                excesses, slopes = self._edge_excesses(point, caution)
                is_walled = self._walls @ point > self._room
                binds = is_followed | (excesses > 0)
                normals = np.vstack([slopes[binds], self._walls[is_walled]]) @ directions
                gaps = np.concatenate([excesses[binds], (self._walls @ point - self._room)[is_walled]])
                lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
                if binds.any():
                    point -= _inside(directions @ np.linalg.lstsq(normals / lengths[:, None], gaps / lengths, 1e-2)[0])
        return points

    def best_point(self, margins: Floats, start: Floats, draws: Floats) -> Floats:
        """Ordered genes are taken for reals, then rounded by `draws`, and the reals are set to suit them."""
        point = self._solved(np.zeros_like(start), self.directions(), margins, start)
        if not self._ordered.any():
            return point
        steps = self._to_genes[self._ordered]
        rounding = np.floor(steps @ point + draws[self._ordered]) - steps @ point
        return self.best_reals(margins, point + np.linalg.lstsq(steps, rounding)[0])

    def best_reals(self, margins: Floats, start: Floats) -> Floats:
        reals = self.directions(reals_only=True)
        return self._solved(start - reals @ (reals.T @ start), reals, margins, start)

    def _solved(self, origin: Floats, directions: Floats, margins: Floats, start: Floats) -> Floats:
        """The lowest point that keeps the limits by their margins; or else the one that breaks them least."""
        if not directions.size:
            return origin
        units = np.maximum(self.steepness(origin), self._sizes / max(self._reach, 1) ** 2 / 100)
        offsets = np.append(-self._origin[0], margins)
        walls = self._walls @ directions
        room = self._room - self._walls @ origin

        edge_units = np.maximum(np.linalg.norm(self._edge_excesses(origin, -self._wariness)[1], axis=1), 1e-300)

        @lru_cache(1)  # the solver asks for each several times
        def at_edges(z: bytes) -> tuple[Floats, Floats]:
            excesses, slopes = self._edge_excesses(origin + directions @ np.frombuffer(z))
            return excesses / edge_units, slopes @ directions / edge_units[:, None]

        def values(z: Floats) -> Floats:
            own = (self.values(origin + directions @ z) + offsets) / units
            return np.append(own, at_edges(z.tobytes())[0]) if self.edges else own

        def slopes(z: Floats) -> Floats:
            own = self.slopes(origin + directions @ z) @ directions / units[:, None]
            return np.vstack([own, at_edges(z.tobytes())[1]]) if self.edges else own

        def breach(z: Floats) -> tuple[float, Floats]:
            excesses = np.maximum(values(z)[1:], 0)
            return float(excesses @ excesses), 2 * excesses @ slopes(z)[1:]

        region = {
            "type": "ineq",
            "fun": lambda z: np.append(room - walls @ z, 1 - z @ z),
            "jac": lambda z: np.vstack([-walls, -2 * z]),
        }
        limits = {"type": "ineq", "fun": lambda z: -values(z)[1:], "jac": lambda z: -slopes(z)[1:]}
        z = directions.T @ (start - origin)
        if breach(z)[0] > 0:
            z = _inside(minimize(breach, z, jac=True, constraints=[region], **SOLVER).x)
        if (values(z)[1:] <= KEPT).all():
            kept = [region, limits] if len(margins) or self.edges else [region]
            found = minimize(lambda z: values(z)[0], z, jac=lambda z: slopes(z)[0], constraints=kept, **SOLVER)
            z = _inside(found.x) if breach(_inside(found.x))[0] < KEPT else z
        return origin + directions @ z


def _inside(z: Floats) -> Floats:
    return z / max(float(np.linalg.norm(z)), 1) if np.abs(z).max() < 1e100 else np.zeros_like(z)
