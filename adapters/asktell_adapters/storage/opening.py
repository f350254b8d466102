"""Starting a study file for an optimizer, or resuming the one that is there."""

import secrets
import warnings
from typing import Any

from asktell.contract.optimizer import Optimizer
from asktell.errors import InputError, listed
from asktell.problem.description import describe, difference, problem_from
from asktell.study.resume import resume
from asktell_adapters.storage.study_file import StudyFile


def attach(optimizer: Optimizer, file: StudyFile, subject: dict[str, Any]) -> None:
    """`subject` is what reports show beside the trials. Its `fingerprints` stand for the evaluator's data."""
    changed = None if file.blank else _what_changed(optimizer, file, subject)
    if changed and file.has_results:
        raise InputError(
            f"{file.path}: this study cannot be resumed, because {changed}. Undo that, or use a new folder; "
            "--warm-start can carry results over."
        )
    fresh = file.blank or changed
    if not fresh and not resume(optimizer, file.snapshot(), file.records):
        message = "the stored search cannot be continued exactly, so it carries on from its trials as a warm start"
        warnings.warn(f"{file.path}: {message}", stacklevel=2)
    with file.transaction():
        if fresh:
            file.start_afresh()
            file.put_facts(id=secrets.token_hex(8), problem=describe(optimizer.problem))
        file.put_facts(settings=optimizer._settings.plain(), subject=subject)
        file.put_trials(optimizer._ledger.records(file.next_id))
        put_snapshot(optimizer, file)


def put_snapshot(optimizer: Optimizer, file: StudyFile) -> None:
    file.put_snapshot(optimizer.snapshot())
    file.put_facts(scales=optimizer._generations.archive.scales.tolist())


def _what_changed(optimizer: Optimizer, file: StudyFile, subject: dict[str, Any]) -> str | None:
    if changed := difference(problem_from(file.fact("problem")), optimizer.problem):
        return f"the problem is different: {changed}"
    before, after = file.fact("subject").get("fingerprints", {}), subject.get("fingerprints", {})
    if names := [name for name in {**before, **after} if before.get(name) != after.get(name)]:
        return f"the problem's data are different: {listed(names)}"
    before, after = file.fact("settings"), optimizer._settings.plain()
    for name, value in before.items():
        if name != "budget" and after[name] != value:
            return f"{name} was {value!r} and is now {after[name]!r}"
    return None
