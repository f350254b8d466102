"""A trauma study's findings in plain words, for the terminal and the report alike."""

import math

from asktell.errors import counted
from asktell_adapters.report.wording import joined, money
from asktell_adapters.trauma.findings import Change, TraumaFindings

MOST_NAMED = 3  # changes in a sentence


def change_in_words(change: Change) -> str:
    if not change.before:
        return f"make {change.hospital} {change.after}"
    return f"{'raise' if change.raised else 'lower'} {change.hospital} from {change.before} to {change.after}"


def patients(count: float) -> str:
    return f"{count:,.1f}" if 0 < abs(count) < 9.95 and count % 1 else f"{count:,.0f}"


def in_time(found: TraumaFindings, late: float) -> str:
    share = 1 - late / found.subject["patients"]
    return f"{min(share, 0.999) if late else 1:.1%}"


def headline(found: TraumaFindings) -> str:
    """What to do."""
    changes = found.changes(found.recommended)
    if not found.result.feasible:
        return "No design that was tried meets every limit, so none is recommended."
    if found.today is None:
        levels = found.levels[found.recommended]
        top = [name for name, level in zip(found.hospitals, levels, strict=True) if level == 0]
        named = joined(top) if len(top) <= 2 * MOST_NAMED else counted(len(top), "hospital")
        rest = [
            f"{(levels == level).sum()} {name}"
            for level, name in enumerate(found.level_names)
            if level and level in levels
        ]
        return f"Make {named} {found.level_names[0]}" + (f". Of the others, make {joined(rest)}." if rest else ".")
    if not changes:
        return "Keep today's system."
    if len(changes) <= MOST_NAMED:
        action = joined([change_in_words(change) for change in changes])
    else:
        raised = sum(change.raised for change in changes)
        counts_by_verb = {"raise": raised, "lower": len(changes) - raised}
        action = joined([f"{verb} {counted(n, 'hospital')}" for verb, n in counts_by_verb.items() if n])
        action += " in level, as listed"
    return f"First, {action}." if found.from_today else f"{action[0].upper()}{action[1:]}."


def reasons(found: TraumaFindings) -> list[str]:
    """Why, and how sure it is."""
    row = found.recommended
    late = float(found.figures["late"][row])
    today = found.today_figures.get("late")
    if not found.result.feasible:
        return ["The closest is shown, with the limits that it breaks."]
    if math.isnan(late) or "patients" not in found.subject:
        return ["Of the designs tried, it balances the goals best. Run the command again to see the patients in time."]
    timely = f"reach the care that they need within {found.subject['time_limit']:g} minutes"
    if today is None or late == today:
        gain = f"{in_time(found, late)} of patients {timely}{'' if today is None else ', as today'}."
    else:
        difference = f"{patients(abs(today - late))} {'more' if late < today else 'fewer'} patients a year"
        gain = f"{difference} would {timely}: {in_time(found, late)}, against {in_time(found, today)} today."
    if newly_late := found.details_of(row).get("newly_late"):
        gain += f" That is after counting {patients(newly_late)} who are in time today, and would be late."
    return [gain, _further_steps(found) if found.from_today else _why_this_design(found)]


def _further_steps(found: TraumaFindings) -> str:
    steps = found.figures["steps"]
    late = found.figures["late"]
    ladder = found.ladder
    most = len(found.subject["design_counts"]) - 1
    exact = found.exact_steps
    if len(ladder) == 1:
        sure = "No design" if exact == most else "No design that was tried"
        return f"{sure} within {counted(most, 'step')} brings more in time, without going further past a limit."
    best = "the best there is" if steps[ladder[1]] <= exact else "the best found"
    words = f"A step moves one hospital by one level, and for {counted(int(steps[ladder[1]]), 'step')} this is {best}."
    if len(ladder) > 2:
        last = ladder[-1]
        gain = patients(late[ladder[0]] - late[last])
        words += (
            f" With {steps[last]:g} steps it could be {gain} more patients than today ({in_time(found, late[last])})."
        )
    return words


def how_exact(found: TraumaFindings) -> str:
    exact = found.exact_steps
    most = len(found.subject["design_counts"]) - 1
    if exact == most:
        return f"Every design within {counted(most, 'step')} was tried, so every row is exact."
    if exact < 1:
        return "Not even every single step was tried, so no row is exact: better designs may exist."
    return (
        f"Rows are exact up to {counted(exact, 'step')}, where every design was tried. "
        "Beyond that they are the best found, and better ones may exist."
    )


def _why_this_design(found: TraumaFindings) -> str:
    goals = joined([found.subject["labels"][name].lower() for name in found.goals])
    if len(found.result) == 1:
        return f"It meets every limit, and of the designs tried it does best on {goals}. A longer search may do better."
    among = "that leave no more patients late than today" if len(found.no_later) < len(found.result) else "found"
    return (
        f"It meets every limit. Of the designs {among}, it is the most even on the goals: {goals}. "
        "Others do better on one and worse on another, and a longer search may find better ones."
    )


def cautions(found: TraumaFindings) -> list[str]:
    row, today, words = found.recommended, found.today_figures, []
    breaks_limits = bool(found.subject.get("today", {}).get("broken"))
    if found.result.feasible and found.figures["late"][row] > today.get("late", math.inf):
        cause = "Today's system breaks limits that they keep" if breaks_limits else "Their goals pull that way"
        words.append(
            f"Every design on offer leaves more patients late than today. {cause}. "
            "`asktell trauma improve` finds changes that do not."
        )
    if not found.from_today and "late" not in found.goals and "exceptions" in found.goals:
        words.append(
            "Closing a rural hospital removes exceptions and helps nobody, so they make a poor goal. "
            'Put objectives = ["late", "minutes", "steps"] in the region file.'
        )
    if found.from_today and breaks_limits:
        words.append("Today's system breaks some limits. These designs may too, but none by more than today.")
    return words


def figure_rows(found: TraumaFindings, figures: dict[str, float], details: dict[str, float]) -> dict[str, str]:
    """A design's figures in a board's units, as far as they are known."""
    total = found.subject.get("patients")
    rows = {}
    known = {name: value for name, value in figures.items() if not math.isnan(value)}
    if total and "late" in known:
        rows["Patients in time"] = in_time(found, known["late"])
        rows["Patients late, a year"] = patients(known["late"])
    if total and "minutes" in known:
        rows["Minutes to hospital, on average"] = f"{known['minutes'] / total:.1f}"
    elif "minutes" in known:
        rows["Travel minutes a year"] = f"{known['minutes']:,.0f}"
    if "ninetieth" in details:
        rows["Minutes within which 9 in 10 arrive"] = f"{details['ninetieth']:.1f}"
    if "exceptions" in known:
        rows[f"Need {found.level_names[0]} and go to a lower level, a year"] = patients(known["exceptions"])
    if "cost" in known:
        rows["Cost a year"] = money(known["cost"], found.subject.get("currency", ""))
    return rows
