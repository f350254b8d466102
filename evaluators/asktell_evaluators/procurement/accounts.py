"""A simulated plan, as a planner reads it: where the money goes, what runs out, and which limits it breaks."""

import numpy as np

from asktell.arrays import Floats
from asktell_evaluators.procurement.hospital import MICRO, Hospital
from asktell_evaluators.procurement.simulation import NEVER, Outcome


def spending_by_disease(hospital: Hospital, outcome: Outcome) -> Floats:
    """Each supply's cost, split between the diseases by how much of it they used."""
    p = hospital.protocols
    share = outcome.cases * p.amount / np.maximum(hospital.demand(outcome.cases), 1)[p.supply]
    spent = share * (hospital.price * outcome.order / MICRO)[p.supply]
    return np.bincount(hospital.disease_of, spent, len(hospital.diseases)).astype(float)


def shortages(hospital: Hospital, outcome: Outcome) -> list[tuple[int, str]]:
    """The supplies that were used and then ran out while still wanted, with the time, earliest first."""
    supplies = np.flatnonzero((outcome.short_at != NEVER) & (hospital.demand(outcome.cases) > 0))
    supplies = supplies[np.argsort(outcome.short_at[supplies], kind="stable")]
    minutes = np.rint(60 * hospital.timetable[1][outcome.short_at[supplies]]).astype(int).tolist()
    times = [f"day {minute // 1440 + 1}, {minute // 60 % 24:02}:{minute % 60:02}" for minute in minutes]
    return list(zip(supplies.tolist(), times, strict=True))


def broken_limits(hospital: Hospital, outcome: Outcome) -> list[str]:
    broken = []
    if outcome.cost > hospital.budget:
        broken.append(f"It costs {outcome.cost:,.2f}, and the budget is {hospital.budget:,.2f}.")
    if outcome.volume > hospital.storage:
        broken.append(f"Its volume is {outcome.volume:,.2f}, and the storage is {hospital.storage:,.2f}.")
    for d in np.flatnonzero(outcome.treated < hospital.low):
        broken.append(
            f"{hospital.diseases[d]}: {outcome.treated[d]:,} cases are treated, of {hospital.low[d]:,} required."
        )
    for k in np.flatnonzero(outcome.order % hospital.pack):
        packs = f"packs of {hospital.pack[k] / MICRO:g}"
        broken.append(
            f"{hospital.supplies[k]}: {outcome.order[k] / MICRO:g} units are ordered, and it comes in {packs}."
        )
    return broken
