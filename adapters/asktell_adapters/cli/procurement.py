"""`procurement plan`, `score` and `sample`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from asktell.errors import StudyError, located
from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, say_table, warn

if TYPE_CHECKING:
    from asktell.contract.settings import Settings
    from asktell_evaluators.procurement.hospital import Hospital
    from asktell_evaluators.procurement.simulation import Outcome

HospitalFiles = Annotated[Path, Argument(metavar="HOSPITAL", help="A folder with hospital.toml, or one workbook.")]
DEFAULT_EVALUATIONS = 1000


def _load(path: Path) -> "Hospital":
    from asktell_adapters.drivers.progress import announce_compiling
    from asktell_evaluators.procurement.hospital_files import read_hospital

    announce_compiling()
    hospital = read_hospital(path)
    for warning in hospital.warnings:
        warn(f"Warning: {warning}")
    return hospital


def plan(
    hospital: HospitalFiles,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    algorithm: Annotated[
        str, Option(metavar="NAME", help="direct; transform-divide, with :outer=NAME; or any other, on every quantity.")
    ] = "direct",
    evaluations: Annotated[
        int, Option(metavar="N", min=1, help="Plans to simulate. Not for direct.")
    ] = DEFAULT_EVALUATIONS,
    seed: options.Seed = None,
    workers: options.Workers = None,
) -> None:
    """Find the best trade-offs between epidemic control and common treatment."""
    import numpy as np

    from asktell_adapters.cli.findings import say_designs
    from asktell_adapters.report.procurement import FILES, FRONT_COLUMNS, front_figures, write_plans
    from asktell_adapters.storage.study_file import StudyFile
    from asktell_adapters.study_toml import settings_from
    from asktell_evaluators.procurement import planner
    from asktell_evaluators.procurement.bound import treatment_bounds
    from asktell_evaluators.procurement.hospital_files import settings_file
    from asktell_evaluators.tables.writing import refuse_overwriting

    facts, direct = _load(hospital), algorithm.lower() == "direct"
    ours = (out / FILES[0]).is_file() and (out / FILES[0]).read_bytes().startswith(",".join(FRONT_COLUMNS).encode())
    if direct or not (out / "study.db").exists():  # the direct planner may replace its own earlier plans
        refuse_overwriting(out, ["study.db", *(() if ours and direct else FILES)])
    with located(settings_file(hospital)):
        planner.cheapest_plan(facts)
    say(f"{facts.name}: {len(facts.diseases) - 1:,} diseases and {len(facts.supplies):,} supplies.")
    if direct:
        plans = planner.plan(facts)
    else:
        settings = settings_from({"history": False}, algorithm, evaluations, seed)
        plans = planner.best_plans(
            _search(facts, settings_file(hospital), settings, out, workers or options.default_workers())
        )
    if not plans:
        raise StudyError("no feasible plan was found; try more --evaluations, or the direct planner")

    bounds = treatment_bounds(facts, planner.scores(plans)[:, 0])
    page = write_plans(facts, plans, bounds, algorithm, out)
    if not direct:
        with StudyFile(out) as study, study.transaction():
            study.put_facts(page=page)
    say(f"\n{len(plans):,} plans, each simulated and feasible. No plan can treat better than the bound:")
    figures = front_figures(plans, bounds)[:, [0, 1, 2, 4, 5]] * [1, 1, 1, 1, 100]
    say_designs(
        ["plan", "epidemic", "treatment", "cost", "bound", "gap %"], np.arange(len(plans)) + 1, figures, -figures[:, :2]
    )
    say(f"\nOpen {out / FILES[3]} to explore the plans. The compromise is ready to order in {out / FILES[2]}.")
    say(f"Every plan is in {out / FILES[0]} and {out / FILES[1]}.")


def _search(hospital: "Hospital", source: Path, settings: "Settings", out: Path, workers: int) -> "list[Outcome]":
    """Run a study whose workers simulate whole plans, and replay its front."""
    from asktell_adapters.cli.conduct import conduct
    from asktell_adapters.study_toml import Plan
    from asktell_evaluators.procurement.division import HospitalDivision
    from asktell_evaluators.procurement.problems import OBJECTIVES, Scorer, constraints
    from asktell_evaluators.procurement.simulation import simulate

    scorer, first_designs = Scorer(hospital), []
    if settings.algorithm == "transform-divide":
        settings.options["division"] = division = HospitalDivision(hospital)
        problem = division.problem(OBJECTIVES, constraints(hospital))
        say(
            "Complexity ratio of the division: {:.0f} by Eq. 13, {:.0f} by Eq. 14.".format(*division.complexity_ratio())
        )
    else:
        problem, cheapest = scorer.original_problem()
        first_designs.append(cheapest)
    evaluator = {"python": "asktell_evaluators.procurement.problems:load", "arguments": [str(source.resolve())]}
    subject = {"name": hospital.name, "fingerprints": hospital.fingerprints(), "front_file": "front-trials.csv"}
    result = conduct(Plan(source, problem, settings, evaluator, None, subject, first_designs), out, workers).result()
    return [simulate(hospital, scorer.order(**params)) for params in result.params]


def score(
    hospital: HospitalFiles,
    order: Annotated[Path, Argument(metavar="ORDER.csv", help="Columns `supply` and `quantity`; or a purchase order.")],
    plan: Annotated[int | None, Option(metavar="N", help="Which plan of an orders.csv.")] = None,
) -> None:
    """Simulate one order: its effects, cost, cases treated, and what runs out when."""
    from asktell_evaluators.procurement.accounts import broken_limits, shortages, spending_by_disease
    from asktell_evaluators.procurement.hospital_files import read_order
    from asktell_evaluators.procurement.simulation import simulate

    facts = _load(hospital)
    outcome = simulate(facts, read_order(order, facts, plan))
    columns = outcome.treated, facts.low, facts.expected, spending_by_disease(facts, outcome)
    say_table(
        ["disease", "treated", "low", "expected", "spending"],
        zip(facts.diseases, *(c.tolist() for c in columns), strict=True),
    )
    if short := shortages(facts, outcome):
        say()
        say_table(["supply", "runs out on"], [[facts.supplies[k], when] for k, when in short])
    say(f"\nEpidemic effect:  {outcome.epidemic:,.4f}\nTreatment effect: {outcome.treatment:,.4f}")
    say(f"Cost:             {outcome.cost:,.2f} of {facts.budget:,.2f}")
    broken = broken_limits(facts, outcome)
    say("\nLimits broken:\n  " + "\n  ".join(broken) if broken else "\nEvery limit is met.")


def sample(
    name: Annotated[str, Argument(metavar="NAME", help="small, or a row of Table II: zjhtcm-1 to -4, h1-1 to h5-2.")],
    folder: options.NewFolder,
    seed: options.Seed = None,
) -> None:
    """Write a synthetic hospital."""
    from asktell_evaluators.procurement.sample import write_sample

    write_sample(name.lower(), folder, 1 if seed is None else seed)
    say(f"Wrote a synthetic hospital. Next:\n  asktell procurement plan {folder} --out {folder / 'results'}")
