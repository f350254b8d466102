"""Which steps would bring which late patients in time: a maximal covering problem (Church and ReVelle, 1974).

A patient is in time if a capable hospital is within the limit, by road or by air from the nearest base. So a late one
needs any one of a set of raises, which is a clause. New bases make several clauses, all of which must hold: for each
k, either one of the k nearest sites opens, or a hospital is raised that is within reach from the next site.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from asktell.arrays import Bools, Floats, Ints
from asktell_evaluators.trauma.allocation import Routes
from asktell_evaluators.trauma.geography import kilometres
from asktell_evaluators.trauma.improvement import Improvement
from asktell_evaluators.trauma.steps import ALREADY, NEVER, Plan, Steps

Clauses = frozenset[frozenset[int]]


class Covering:
    """Patients with the same clauses form a group. Those whom no step can help are left out."""

    def __init__(self, clauses: Iterable[Clauses], patients: sparse.csr_array, steps: int) -> None:
        """`patients` has a row for each of `clauses`, and a column for each incident."""
        numbers: dict[Clauses, int] = {}
        members = [(numbers.setdefault(own, len(numbers)), row) for row, own in enumerate(clauses) if all(own)]
        self._groups = list(numbers)
        groups, rows = np.array(members, dtype=np.int64).reshape(-1, 2).T
        merge = sparse.csr_array((np.ones(len(rows)), (groups, rows)), (len(numbers), patients.shape[0]))
        self.patients = merge @ patients  # a year, by group and by incident
        every = [sorted(clause) for own in self._groups for clause in own]
        columns = np.array([step for clause in every for step in clause], dtype=np.int64)
        starts = np.cumsum([0, *map(len, every)])
        self.clauses = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(every), steps))
        self.group_of_clause: Ints = np.array([g for g, own in enumerate(self._groups) for _ in own], dtype=np.int64)

    def among(self, steps: Bools) -> "Covering":
        """The smaller problem in which only these steps may be taken."""
        kept = frozenset(np.flatnonzero(steps).tolist())
        clauses = (_simplest({clause & kept for clause in own}) for own in self._groups)
        return Covering(clauses, self.patients, len(steps))

    def covered(self, plan: Plan) -> Bools:
        """By group."""
        taken = np.zeros(self.clauses.shape[1])
        taken[list(plan)] = 1
        covered = np.ones(len(self._groups), dtype=bool)
        covered[self.group_of_clause[self.clauses @ taken == 0]] = False
        return covered

    def membership(self) -> sparse.csr_array:
        """By clause and group."""
        count = len(self.group_of_clause)
        return sparse.csr_array((np.ones(count), (np.arange(count), self.group_of_clause)), (count, len(self._groups)))

    def weights(self, incidents: Bools | None = None) -> Floats:
        """Patients a year by group, at all the incidents or at some."""
        weights: Floats = self.patients @ (np.ones(self.patients.shape[1]) if incidents is None else 1.0 * incidents)
        return weights


def _simplest(clauses: set[frozenset[int]]) -> Clauses:
    return frozenset(clause for clause in clauses if not any(other < clause for other in clauses))


def covering_of(improvement: Improvement, steps: Steps) -> Covering:
    routes = improvement.system.routes
    sites = improvement.system.region.sites.positions[: len(improvement.sites)]
    late = routes.journeys(improvement.start).late
    incidents, needs = np.nonzero(late)
    shape = len(incidents), len(late)
    patients = sparse.csr_array((routes.patients[incidents, needs], (np.arange(len(incidents)), incidents)), shape)
    clauses = (
        own
        for incident in np.unique(incidents).tolist()
        for own in _clauses(routes, steps, sites, incident, np.flatnonzero(late[incident]))
    )
    return Covering(clauses, patients, steps.count)


def _clauses(routes: Routes, steps: Steps, sites: Floats, incident: int, needs: Ints) -> Iterator[Clauses]:
    """For each need. Times are worked out as the allocation does, to the last bit."""
    w = routes.ways
    by_road = w.road_order[w.road[:, incident] * w.road_factor <= w.limit, incident]
    depot_km = w.depot_km[incident] if w.depot[incident] >= 0 else np.inf
    bases, legs = [], np.array([depot_km])
    if len(sites):
        site_km = kilometres(routes.places[[incident]], sites)[0]
        nearer = np.argsort(site_km, kind="stable")[: (site_km < depot_km).sum()]
        bases, legs = (steps.first_base + nearer).tolist(), np.append(site_km[nearer], depot_km)
    flights = w.air_overhead + (legs[:, None] + w.km[:, incident]) * w.air_factor
    reach = (flights <= w.limit).sum(axis=1).tolist()
    # Where the reach does not shrink, the clause follows from the one before it.
    shrinks = [k for k in range(len(reach)) if k == 0 or reach[k] < reach[k - 1]]
    for need in needs:
        making = steps.making[:, need]
        driven, flown = making[by_road].tolist(), making[w.air_order[: reach[0], incident]].tolist()
        clauses = (frozenset([*driven, *flown[: reach[k]], *bases[:k]]) - {NEVER} for k in shrinks)
        yield frozenset(clause for clause in clauses if ALREADY not in clause)
