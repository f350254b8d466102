"""A study with a baseline, scenarios or percentiles, in words and tables that the terminal and the report share."""

import math
from dataclasses import dataclass, field

import numpy as np

from asktell.errors import listed
from asktell.problem.codec import Codec
from asktell.result import Design, Result, estimates_of
from asktell_adapters.report.certainty import figure_with_interval, output_label, with_interval
from asktell_adapters.report.digits import limits_on, output_figures, variable_figures
from asktell_adapters.report.wording import joined

MOST_NAMED = 3  # outputs of each kind, in the headline


@dataclass
class Decision:
    """Of the design that `pick()` gives. Each table has a title, and rows under a header."""

    headline: str
    remarks: list[str] = field(default_factory=list)
    tables: dict[str, list[list[str]]] = field(default_factory=dict)


def go_by_baseline(codec: Codec, result: Result) -> None:
    """Put relative limits where the reported figures of today's design do."""
    if result.baseline:
        codec.calibrate(np.array(list(result.baseline.outputs.values())))


def decision_in(result: Result, codec: Codec, certainty: float | None) -> Decision | None:
    """`certainty` is None for a study without noise."""
    if not len(result) or (codec.baseline is None and codec.statistics.are_plain):
        return None
    best, today = result.pick(), result.baseline
    decision = Decision(_headline(result, codec, certainty), _about_today(result, codec))
    if today and best.id != today.id:
        decision.tables["What changes"] = _differences(codec, best, today)
        decision.tables["Beside today"] = _beside_today(codec, best, today)
    if best.scenarios:
        decision.tables["In each scenario"] = _by_scenario(codec, best)
        decision.remarks += _binding_scenarios(codec, best)
    return decision


def _headline(result: Result, codec: Codec, certainty: float | None) -> str:
    best, today = result.pick(), result.baseline
    objectives = codec.outputs[: len(codec.signs)][:MOST_NAMED]
    sure = f" with {100 * certainty:g}% certainty" if certainty else ""
    limits = f", and meets every limit{sure}" if codec.problem.constraints else ""
    if today and best.id == today.id and len(result) > 1:
        return "Today's design is the best compromise found: each of the others gives up one goal for another."
    if today and best.id == today.id and not result.confirmed:
        return "So far, nothing looks better than today's design."
    if today and best.id == today.id:
        if result.feasible:
            return f"Keep today's design: nothing was shown to be better{limits.replace('and', 'and it', 1)}."
        return "Nothing was shown to be better than today's design, which is itself not shown to meet every limit."
    if today:
        effect = joined([_change_in_words(name, best, today) for name in objectives])
    else:
        effect = "has " + joined(
            [f"{output_label(codec, name)} of {_figure(codec, best, name)}" for name in objectives]
        )
    if not result.confirmed:
        return f"Do not act on this yet: the design that leads so far {effect}, but it is not confirmed."
    if not result.feasible:
        return f"No design was shown to meet every limit, so none is recommended. The closest {effect}."
    guarded = [name for name, limit in codec.problem.constraints.items() if limit.relative and name not in objectives]
    aside = [_change_in_words(name, best, today) for name in guarded[:MOST_NAMED] if today]
    opening = "Compared with today, the" if today else "The"
    subject = "recommended design" if len(result) == 1 else "compromise"
    return f"{opening} {subject} {effect}{limits}" + (f"; it {joined(aside)}." if aside else ".")


def _change_in_words(name: str, best: Design, today: Design) -> str:
    change, low, high = best.change[name]
    if low == high == 0:
        return f"leaves {name} as it is"
    if low <= 0 <= high:
        return f"changes {name} by {with_interval(change, low, high, [])}, which may be no change"
    verb = "lowers" if change < 0 else "raises"
    share = abs(change) / today.outputs[name] if today.outputs[name] > 0 else math.nan
    least, most = sorted((abs(low), abs(high)))
    amount = figure_with_interval(abs(change), least, most, [])
    return f"{verb} {name} by {amount}" + (f", or {100 * share:.{0 if share >= 0.1 else 1}f}%" if share < 10 else "")


def _figure(codec: Codec, design: Design, name: str) -> str:
    return figure_with_interval(design.outputs[name], design.low[name], design.high[name], limits_on(codec, name))


def _about_today(result: Result, codec: Codec) -> list[str]:
    """Why the recommendation may cost more than today's design does."""
    if codec.baseline is None:
        return []
    today = estimates_of(result).baseline
    if today is None:
        return ["Today's design has no result, so nothing is compared with it."]
    if codec.comparisons and (broken := codec.rules.broken_by(today.x[0])):
        return [f"Today's design breaks {listed(broken, 3)}, so it cannot be recommended."]
    for sides, verb in ((codec.excesses(today.outputs)[0] > 0, "breaks"), (today.reach[0] > 0, "is not shown to meet")):
        if sides.any():
            names = dict.fromkeys(codec.outputs[output] for output in codec.limited_outputs[sides])
            return [f"Today's design {verb} the limit on {joined(list(names))}."]
    return []


def _differences(codec: Codec, best: Design, today: Design) -> list[list[str]]:
    texts = variable_figures(codec.problem, codec.columns(np.array([today.x, best.x])))
    differs = today.x != best.x
    rows = [[name, *texts[name]] for name, moved in zip(texts, differs, strict=True) if moved]
    return [["Setting", "Today", "Proposed"], *(row for row in rows if row[0] not in codec.context_names)]


def _beside_today(codec: Codec, best: Design, today: Design) -> list[list[str]]:
    rows = [["Result", "Today", "Proposed", "Change"]]
    for name in codec.outputs:
        change = figure_with_interval(*best.change[name], [(1.0, 0.0)])
        rows.append([output_label(codec, name), _figure(codec, today, name), _figure(codec, best, name), change])
    return rows


def _by_scenario(codec: Codec, best: Design) -> list[list[str]]:
    outputs = [name for name, is_known in zip(codec.outputs, codec.is_known, strict=True) if not is_known]
    columns = [_column([figures[name] for figures in best.scenarios.values()]) for name in outputs]
    header = [str(codec.scenario_name), *(output_label(codec, name, in_one_scenario=True) for name in outputs)]
    return [header, *([str(value), *row] for value, *row in zip(best.scenarios, *columns, strict=True))]


def _column(values: list[float]) -> list[str]:
    texts = iter(output_figures([value for value in values if not math.isnan(value)] or [0.0]))
    return ["not run" if math.isnan(value) else next(texts) for value in values]


def _binding_scenarios(codec: Codec, best: Design) -> list[str]:
    cells = np.array([list(figures.values()) for figures in best.scenarios.values()])
    by_scenario: dict[int, list[str]] = {}
    for output in np.unique(codec.limited_outputs):
        if np.nanmax(cells[:, output]) > np.nanmin(cells[:, output]):
            by_scenario.setdefault(int(codec.statistics.binding(cells)[output]), []).append(codec.outputs[output])
    return [
        f"The limit on {joined(names)} is hardest to meet where {codec.scenario_name} is {codec.statistics.values[at]}."
        for at, names in by_scenario.items()
    ]
