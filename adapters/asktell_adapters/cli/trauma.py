"""`trauma design`, `score` and `sample`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from asktell.errors import InputError, located
from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, say_table, warn

if TYPE_CHECKING:
    from asktell.arrays import Ints
    from asktell_evaluators.trauma.system import TraumaSystem

RegionToml = Annotated[Path, Argument(metavar="REGION.toml", help="The region file.", show_default=False)]
SURROGATE_BUDGET = 1500  # the paper's


def _load(path: Path) -> "TraumaSystem":
    from asktell_adapters.drivers.progress import announce_compiling
    from asktell_evaluators.trauma.region_file import read_region
    from asktell_evaluators.trauma.system import TraumaSystem

    announce_compiling()
    region = read_region(path)
    for warning in region.warnings:
        warn(f"Warning: {warning}")
    with located(path):
        return TraumaSystem(region)


def _defaults(system: "TraumaSystem", out: Path, algorithm: str | None, budget: int | None) -> dict[str, object]:
    from asktell_adapters.storage.study_file import StudyReader
    from asktell_evaluators.trauma.search import QUICK, THOROUGH, default_algorithm, default_budget

    budget = budget or (SURROGATE_BUDGET if "cmoco" in (algorithm or "") else default_budget(system.region))
    chosen = default_algorithm(system.region, budget)
    with suppress(InputError), StudyReader(out) as study:  # a larger budget must not change a study's algorithm
        stored = study.fact("settings")["algorithm"]
        chosen = next((each for each in (QUICK, THOROUGH) if each.partition(":")[0] == stored), chosen)
    return {"algorithm": chosen, "budget": budget}


def design(
    region: RegionToml,
    out: options.Out,
    workers: options.Workers = None,
    algorithm: options.Algorithm = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    warm_start: options.WarmStart = None,
) -> None:
    """Find the best trade-offs between travel time and exceptions. By default it takes about a minute."""
    from asktell_adapters.cli.conduct import conduct, write_files
    from asktell_adapters.cli.findings import say_files, say_front
    from asktell_adapters.report.trauma import subject_of
    from asktell_adapters.study_toml import Plan, settings_from
    from asktell_evaluators.trauma.system import CAVEAT

    system = _load(region)
    defaults = _defaults(system, out, algorithm, budget)
    evaluator = {"python": "asktell_evaluators.trauma.system:load", "arguments": [str(region.resolve())]}
    plan = Plan(
        region, system.problem, settings_from(defaults, algorithm, budget, seed), evaluator, None, subject_of(system)
    )
    if (today := system.region.today) is not None:  # the nearest to today's system that is allowed
        plan.first_designs.append(system.named(today.clip(system.region.highest, system.region.lowest)))
    say(f"{system.region.name}: {len(system.region.hospitals):,} hospitals, {len(system.region.patients):,} incidents.")
    conduct(plan, out, workers or options.default_workers(), warm_start or ())

    result = write_files(out)
    say_front(result, system.problem, list(system.problem.objectives) if result.feasible else system.problem.outputs)
    if today is not None:
        now, broken = system.score(today).allocation, len(system.broken_limits(today))
        better = int((result.f[:, :2] < (now.minutes, now.exceptions)).all(axis=1).sum()) * result.feasible
        say(f"Today: {now.minutes:,.0f} minutes and {now.exceptions:,.1f} exceptions a year. Limits broken: {broken}.")
        say(f"{better:,} of the designs are better than today on both counts.")
    picked = result.pick()
    say(f"\nThe {'compromise' if result.feasible else 'closest'}, trial {picked.id}:")
    _say_hospitals(system, system.levels(picked.x))
    for limit in system.broken_limits(system.levels(picked.x)):
        say(f"Broken: {limit}")
    say(f"\n{CAVEAT}")
    say_files(out)


def _say_hospitals(system: "TraumaSystem", levels: "Ints") -> None:
    region, cases = system.region, system.score(levels).allocation.cases
    today = levels if region.today is None else region.today
    rows = [
        [
            region.hospitals[h],
            region.levels[levels[h]],
            f"{cases[h]:,.1f}".rjust(12),
            f"today {region.levels[today[h]]}" * int(today[h] != levels[h]),
        ]
        for h in levels.argsort(kind="stable")
    ]
    say_table(["hospital", "level", "cases a year", ""], rows)


def score(
    region: RegionToml,
    design: Annotated[
        Path | None,
        Argument(metavar="[DESIGN.csv]", help="Columns `hospital` and `level`, or a front.csv. [default: today]"),
    ] = None,
    trial: Annotated[int | None, Option(metavar="ID", help="Which row of a front.csv or trials.csv.")] = None,
) -> None:
    """Score one design, and list the limits that it breaks."""
    from asktell_evaluators.trauma.design_file import read_design
    from asktell_evaluators.trauma.system import CAVEAT

    system = _load(region)
    levels = read_design(design, system.region, trial) if design else system.region.today
    if levels is None:
        raise InputError(f"{region}: the hospitals have no `level` column for today's system, so give a DESIGN.csv")
    found = system.score(levels).allocation
    say(f"{system.region.name}: {found.minutes:,.1f} minutes and {found.exceptions:,.1f} exceptions a year.\n")
    _say_hospitals(system, levels)
    if system.region.depots:
        say()
        depots = zip(system.region.depots, found.flights, system.region.flights_per_year.tolist(), strict=True)
        say_table(
            ["depot", "flights a year", "capacity"], [[name, f"{n:,.1f}".rjust(14), most] for name, n, most in depots]
        )
    broken = system.broken_limits(levels)
    say("\nLimits broken:" if broken else "\nEvery limit is met.")
    for line in broken:
        say(f"  {line}")
    say(f"\n{CAVEAT}")


def sample(
    size: Annotated[str, Argument(metavar="scotland|colorado", help="18 hospitals and 3 levels, or 72 and 5.")],
    folder: options.NewFolder,
    seed: options.Seed = None,
) -> None:
    """Write a synthetic region of the paper's size."""
    from asktell_evaluators.trauma.sample import write_sample

    path = write_sample(size.lower(), folder, 1 if seed is None else seed)
    say(f"Wrote a synthetic region. Next:\n  asktell trauma design {path} --out {folder / 'results'}")
