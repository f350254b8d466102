"""The tables of `trauma improve`."""

from pathlib import Path
from typing import Any

import numpy as np

from asktell_adapters.trauma.findings import NEW_BASE, TraumaFindings
from asktell_evaluators.tables.writing import write_csv
from asktell_evaluators.trauma.region import BASES_APART


def write_ladder(found: TraumaFindings, path: Path) -> None:
    rows, figures = found.ladder, found.figures
    columns: dict[str, Any] = {
        "steps": figures["steps"][rows].astype(np.int64),
        "late": figures["late"][rows],
        "minutes": figures["minutes"][rows],
        "exceptions": [found.details_of(row)["figures"]["exceptions"] for row in rows],
    }
    levels = np.array(found.level_names, dtype=object)[found.levels[rows]]
    columns |= dict(zip(found.hospitals, levels.T, strict=True))
    last: dict[str, Any] = {}
    if found.question["bases"]:
        sites = ([change.hospital for change in found.changes(row) if change.after == NEW_BASE] for row in rows)
        last["bases"] = list(map(BASES_APART.join, sites))
    if "extra_cost" in figures:
        last["extra_cost"] = figures["extra_cost"][rows]
    for name in ("gain", "gain_low", "gain_high", "gain_unseen"):
        last[name] = [found.gains_of(row)[name] for row in rows]
    write_csv(path, [columns | {f"plan:{name}" if name in columns else name: own for name, own in last.items()}])


def write_single_steps(found: TraumaFindings, path: Path) -> None:
    names = "hospital", "level", "gain", "gain_low", "gain_high", "best_share", "limits"
    write_csv(path, [{name: [step[name] for step in found.single_steps] for name in names}])
