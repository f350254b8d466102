"""The end of a trauma command: its files, and its findings in the terminal."""

from pathlib import Path

import numpy as np

from asktell.arrays import Ints
from asktell_adapters.cli import findings as general
from asktell_adapters.cli.printing import say, say_table, say_wrapped
from asktell_adapters.report.study import write_files
from asktell_adapters.report.wording import money
from asktell_adapters.storage.export import stored_result
from asktell_adapters.storage.study_file import StudyFile, StudyReader
from asktell_adapters.trauma import words
from asktell_adapters.trauma.facts import NOTICEABLE_MINUTES, Details
from asktell_adapters.trauma.findings import Change, TraumaFindings
from asktell_adapters.trauma.words import patients
from asktell_evaluators.tables.writing import write_csv
from asktell_evaluators.trauma.system import CAVEAT, TraumaSystem


def store_details(system: TraumaSystem, out: Path) -> None:
    """Put beside the trials what the report needs from the incidents."""
    with StudyFile(out) as study, study.transaction():
        result = stored_result(study)
        if not len(result):
            return
        if "late" not in study.codec.outputs:  # trials from a warm start, or from an earlier release, lack the note
            for trial, params in zip(result.ids.tolist(), result.params, strict=True):
                study.add_notes(trial, late=system(**params)["late"])
        found = TraumaFindings(study, result)
        details = Details(system)
        today = system.region.today
        designs = {str(result.ids[row]): details.of(found.levels[row]) for row in found.shown()}
        todays = {} if today is None else details.of(today)
        study.put_facts(details={"cells": details.cells, "today": todays, "designs": designs})


def conclude(out: Path) -> None:
    result = write_files(out)
    general.require_a_design(result)
    with StudyReader(out) as study:
        found = TraumaFindings(study, result)
        if found.from_today:
            _write_ladder(found, out / "front.csv")
            _say_ladder(found)
        else:
            _say_front(found, study)
    say(f"\n{words.headline(found)}")
    for sentence in (*words.reasons(found), *words.cautions(found), CAVEAT):
        say_wrapped(sentence)
    general.say_files(out)


def _write_ladder(found: TraumaFindings, path: Path) -> None:
    rows, figures = found.ladder, found.figures
    columns = {
        "steps": figures["steps"][rows].astype(np.int64),
        "late": figures["late"][rows],
        "minutes": figures["minutes"][rows],
        "exceptions": [found.details_of(row)["figures"]["exceptions"] for row in rows],
    }
    levels = np.array(found.level_names, dtype=object)[found.levels[rows]]
    write_csv(path, [columns | dict(zip(found.hospitals, levels.T, strict=True))])


def _say_ladder(found: TraumaFindings) -> None:
    table = []
    before = list[Change]()
    for row in found.ladder:
        steps, late, minutes = (float(found.figures[name][row]) for name in ("steps", "late", "minutes"))
        changes = found.changes(row)
        new = [words.change_in_words(change) for change in changes if change not in before]
        undone = [change.hospital for change in before if change.hospital not in {each.hospital for each in changes}]
        lines = [*new, *(f"but leave {hospital} as it is" for hospital in undone)] or ["today"]
        mean = minutes / found.subject["patients"]
        table.append([f"{steps:g}", f"{late:,.1f}", words.in_time(found, late), f"{mean:.1f}", lines[0]])
        table += [["", "", "", "", more] for more in lines[1:]]
        before = changes
    say()
    say_table(["steps", "late a year", "in time", "mean minutes", "beyond the row above"], table, right=range(4))
    say_wrapped(words.how_exact(found))


def _say_front(found: TraumaFindings, study: StudyReader) -> None:
    result, row = found.result, found.recommended
    general.say_size_of_front(result)
    names = list(dict.fromkeys([*(found.goals if result.feasible else study.codec.outputs), "late"]))
    names = [name for name in names if not np.isnan(found.figures[name]).any()]
    figures = np.column_stack([found.figures[name] for name in names])
    mark = "recommended" if result.feasible else "closest"
    f = study.codec.objectives(result.outputs)
    general.say_designs(["trial", *names], result.ids, figures, f, picked=row, mark=mark)
    if today := found.today_figures:
        now = f"{today['late']:,.1f} late, {today['minutes']:,.0f} minutes and {today['exceptions']:,.1f} exceptions"
        say(f"Today: {now} a year. Limits broken: {len(found.subject['today']['broken'])}.")
    say(f"\nThe {mark} design, trial {result.ids[row]}:")
    details = found.details_of(row)
    _say_hospitals(found.hospitals, found.level_names, found.levels[row], found.today, details.get("cases"))
    for limit in details.get("broken", ()):
        say(f"Broken: {limit}")
    if not result.feasible:
        say(general.advice_when_infeasible(result, study.codec.problem))


def _say_hospitals(
    names: list[str], level_names: list[str], levels: Ints, today: Ints | None, cases: list[float] | None
) -> None:
    rows = []
    for h in levels.argsort(kind="stable"):
        change = "" if today is None or today[h] == levels[h] else f"today {level_names[today[h]]}"
        rows.append([names[h], level_names[levels[h]], f"{cases[h]:,.1f}" if cases else "", change])
    say_table(["hospital", "level", "cases a year" if cases else "", ""], rows, right=[2])


def say_score(system: TraumaSystem, levels: Ints) -> None:
    region = system.region
    details = Details(system).of(levels)
    found = system.score(levels).allocation
    total = region.patients.sum()
    say(f"{region.name}: {found.minutes:,.1f} minutes and {found.exceptions:,.1f} exceptions a year.")
    say(f"{found.late:,.1f} patients a year are late, of {total:,.1f}. {1 - found.late / total:.1%} are in time.")
    mean = found.minutes / total
    ninetieth = details["ninetieth"]
    say(f"A journey takes {mean:.1f} minutes on average, and 9 in 10 take at most {ninetieth:.1f}.")
    if region.level_cost is not None:
        say(f"The cost is {money(details['figures']['cost'], region.currency)} a year.")
    if region.today is not None and (levels != region.today).any():
        longer = f"{patients(details['longer'])} travel over {NOTICEABLE_MINUTES} minutes longer"
        say(f"Against today, {patients(details['newly_late'])} a year become late, and {longer}.")
    say()
    _say_hospitals(region.hospitals, region.levels, levels, region.today, details["cases"])
    if region.depots:
        say()
        depots = zip(region.depots, found.flights, region.flights_per_year.tolist(), strict=True)
        say_table(
            ["depot", "flights a year", "capacity"], [[name, f"{n:,.1f}", most] for name, n, most in depots], right=[1]
        )
    broken = system.broken_limits(levels)
    say("\nLimits broken:" if broken else "\nEvery limit is met.")
    for line in broken:
        say(f"  {line}")
    say(f"\n{CAVEAT}")
