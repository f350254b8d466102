"""What a trauma study stores beside its trials, so that its report needs none of the region's files."""

from typing import Any

from asktell_evaluators.trauma.system import CAVEAT, TraumaSystem

MOST_MAPPED_INCIDENTS = 5000
LABELS = {
    "minutes": "Travel minutes a year",
    "exceptions": "Exceptions a year",
    "changes": "Hospitals that change level",
    "top_level_hospitals": "Top-level hospitals",
    "flights_over": "Flights over depots' capacity",
    "cases_short": "Cases short of hospitals' minimums",
    "km_short": "Kilometres short of the least distances",
}


def subject_of(system: TraumaSystem) -> dict[str, Any]:
    region = system.region
    mapped = region.incident_positions[:: len(region.patients) // MOST_MAPPED_INCIDENTS + 1]
    subject: dict[str, Any] = {
        "kind": "trauma",
        "name": region.name,
        "fingerprints": region.fingerprints(),
        "labels": LABELS,
        "caveat": CAVEAT,
        "levels": region.levels,
        "time_limit": region.time_limit,
        "hospitals": region.hospital_positions.round(5).tolist(),
        "incidents": mapped.round(3).tolist(),
        "depots": [[name, *place] for name, place in zip(region.depots, region.depot_positions.tolist(), strict=True)],
    }
    # Scoring a design here also compiles the evaluator once, before the workers all need it.
    outputs = system.score(region.lowest if region.today is None else region.today).outputs
    if region.today is not None:
        subject["baseline"] = (region.today - region.highest).tolist()
        subject["today"] = {
            "levels": list(system.named(region.today).values()),
            "outputs": list(outputs.values()),
            "broken": system.broken_limits(region.today)[:100],
        }
    return subject
