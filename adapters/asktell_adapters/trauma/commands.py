"""The `trauma` commands."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from asktell.errors import InputError, counted, located, number
from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, say_what_was_read, warn

if TYPE_CHECKING:
    from asktell_evaluators.trauma.system import TraumaSystem

RegionToml = Annotated[Path, Argument(metavar="REGION.toml", help="The region file.", show_default=False)]
SURROGATE_BUDGET = 1500  # the paper's
_EVALUATOR = "asktell_evaluators.trauma.system:load"


def _load(path: Path, quietly: bool = False) -> "TraumaSystem":
    from asktell_adapters.drivers.progress import announce_compiling
    from asktell_evaluators.trauma.region_file import read_region
    from asktell_evaluators.trauma.system import TraumaSystem

    announce_compiling()
    region = read_region(path)
    with located(path):
        system = TraumaSystem(region)
    if not quietly:
        say_what_was_read(region.accounts, region.warnings)
    return system


def _refuse_impossible(system: "TraumaSystem", path: Path) -> None:
    from asktell_evaluators.trauma.impossible import impossible_limits

    if causes := impossible_limits(system):
        raise InputError(f"{path}: no design can meet the limits: {'; and '.join(causes)}. Relax that limit.")


def _introduce(system: "TraumaSystem") -> None:
    region = system.region
    say(f"{region.name}: {counted(len(region.hospitals), 'hospital')}, {counted(len(region.patients), 'incident')}.")


def improve(
    region: RegionToml,
    out: options.Out,
    steps: Annotated[
        int | None,
        Option(metavar="N", min=1, max=100, help="The most. A step raises a hospital by one level. [default: 10]"),
    ] = None,
    bases: Annotated[int, Option(metavar="N", min=0, max=100, help="So many steps may be new helicopter bases.")] = 0,
    money: Annotated[
        float | None, Option(metavar="SUM", min=0, help="Find the best plan for so much a year more than today.")
    ] = None,
    lower: Annotated[bool, Option("--lower", help="A step may lower a hospital. It searches for a minute.")] = False,
    workers: options.Workers = None,
    algorithm: options.Algorithm = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    warm_start: options.WarmStart = None,
) -> None:
    """Find the best one, two, three ... steps from today, and how sure their gains are."""
    from asktell_adapters.cli.running import run_study
    from asktell_adapters.trauma.improving import Improver, is_of_an_earlier_release, refuse_overwriting_ours
    from asktell_adapters.trauma.terminal import conclude, store_details
    from asktell_evaluators.trauma.impossible import impossible_limits
    from asktell_evaluators.trauma.improvement import Improvement, Question

    question = Question(steps, lower, bases, None if money is None else number("--money", money, 0, 1e18))
    system = _load(region)
    if is_of_an_earlier_release(out):
        say(f"The study in {out} may lower hospitals, so it goes on with --lower. For raises only, use a new folder.")
        question = question._replace(lower=True, enforces_highest=False)
    with located(region):
        improvement = Improvement(system, question)
    for cause in impossible_limits(system):
        warn(f"Warning: no design can meet the limits: {cause}")
    refuse_overwriting_ours(out)
    _introduce(system)
    say("Solving for the best steps.")
    improver = Improver(improvement)
    plan = improver.plan(region, algorithm, budget, seed)
    if plan.settings.budget <= len(improver.designs):  # each worker would take longer to start than these to confirm
        workers = 1
    del system.routes  # the workers have their own, and a large region's take much memory
    ending = None if budget else improver.ending(plan)
    run_study(plan, out, workers or options.default_workers(), warm_start or (), when_spent=ending)
    say("Working out how sure the gains are.")
    store_details(system, out, improver.details)
    conclude(out)


def design(
    region: RegionToml,
    out: options.Out,
    workers: options.Workers = None,
    algorithm: options.Algorithm = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    warm_start: options.WarmStart = None,
) -> None:
    """Design the system from a blank sheet, by the region's objectives. By default it takes about a minute."""
    from asktell_adapters.cli.running import run_study
    from asktell_adapters.storage.study_file import StudyReader
    from asktell_adapters.study_toml import Plan, settings_from
    from asktell_adapters.trauma.facts import subject_of
    from asktell_adapters.trauma.study_section import nearest_to_today
    from asktell_adapters.trauma.terminal import conclude, store_details
    from asktell_evaluators.trauma.region import PAPER_OBJECTIVES
    from asktell_evaluators.trauma.search import QUICK, THOROUGH, default_algorithm, default_budget, head_start

    system = _load(region)
    _refuse_impossible(system, region)
    budget = budget or (SURROGATE_BUDGET if "cmoco" in (algorithm or "") else default_budget(system.region))
    chosen = default_algorithm(system.region, budget)
    has_results = False
    with suppress(InputError), StudyReader(out) as study:  # a larger budget must not change a study's algorithm
        stored = study.fact("settings")["algorithm"]
        chosen = next((each for each in (QUICK, THOROUGH) if each.partition(":")[0] == stored), chosen)
        has_results = study.counts()["done"] > 0
    settings = settings_from({"algorithm": chosen}, algorithm, budget, seed)
    evaluator = {"python": _EVALUATOR, "arguments": [str(region.resolve()), system.region.digest()]}
    subject = subject_of(system, system.problem)
    plan = Plan(region, system.problem, settings, evaluator, None, subject, nearest_to_today(subject, system.problem))
    is_the_papers = tuple(name for name in system.region.objectives if name != "changes") == PAPER_OBJECTIVES
    if not (algorithm or is_the_papers or has_results):
        say("Looking for designs to start from.")
        plan.first_designs += head_start(system, settings.budget, workers or options.default_workers())
    _introduce(system)
    run_study(plan, out, workers or options.default_workers(), warm_start or ())
    store_details(system, out)
    conclude(out)


def study(region: RegionToml) -> None:
    """Print a study file for `asktell serve`, which holds the problem and no incident."""
    from asktell_adapters.trauma.study_section import study_text
    from asktell_evaluators.trauma.search import default_algorithm, default_budget

    system = _load(region, quietly=True)
    for line in [*map("Read {}".format, system.region.accounts), *map("Warning: {}".format, system.region.warnings)]:
        warn(line)
    _refuse_impossible(system, region)
    budget = default_budget(system.region)
    say(study_text(system, default_algorithm(system.region, budget), budget))


def worker(
    region: RegionToml,
    address: options.ServerAddress,
    name: options.WorkerName = None,
    key: options.WorkerKey = None,
    server_key: options.ServerKey = None,
    patience: options.Patience = None,
) -> None:
    """Evaluate for whoever serves this region's study, and send totals only."""
    from asktell.problem.description import difference, problem_from
    from asktell_adapters.cli.remote import work_for

    system = _load(region)
    digest = system.region.digest()

    def check(welcome: dict[str, Any]) -> None:
        advice = f"Make its study file again, with `asktell trauma study {region}`."
        if welcome.get("digest") != digest:
            raise InputError(f"{address} serves a study of other data than those of {region}. {advice}")
        if differs := difference(system.problem, problem_from(welcome["problem"])):
            raise InputError(f"{address} serves another problem than that of {region}: {differs}. {advice}")

    spec = {"python": _EVALUATOR, "arguments": [str(region.resolve()), digest]}
    work_for(address, spec, check, name=name, key=key, server_key=server_key, patience=patience)


def score(
    region: RegionToml,
    design: Annotated[
        Path | None,
        Argument(metavar="[DESIGN.csv]", help="Columns `hospital` and `level`, or a front.csv. [default: today]"),
    ] = None,
    trial: Annotated[int | None, Option(metavar="ID", help="Which row of a front.csv or trials.csv.")] = None,
    steps: Annotated[int | None, Option(metavar="N", help="Which row of the front.csv of `improve`.")] = None,
) -> None:
    """Score one design, and list the limits that it breaks."""
    from asktell_adapters.trauma.terminal import say_score
    from asktell_evaluators.trauma.design_file import read_design
    from asktell_evaluators.trauma.region import Design

    system = _load(region, quietly=True)
    levels, bases = read_design(design, system.region, trial, steps) if design else (system.region.today, ())
    say_what_was_read(system.region.accounts, system.region.warnings)
    if levels is None:
        raise InputError(f"{region}: the hospitals have no `level` column for today's system, so give a DESIGN.csv")
    say_score(system, Design(levels, bases))


def sample(
    size: Annotated[str, Argument(metavar="scotland|colorado", help="18 hospitals and 3 levels, or 72 and 5.")],
    folder: options.NewFolder,
    seed: options.Seed = None,
) -> None:
    """Write a synthetic region of the paper's size."""
    from asktell_evaluators.trauma.sample import write_sample

    path = write_sample(size.lower(), folder, 1 if seed is None else seed)
    say(f"Wrote a synthetic region. Next:\n  asktell trauma improve {path} --out {folder / 'results'}")


COMMANDS = (improve, design, score, study, worker, sample)
