"""`compare`."""

from typing import Annotated

from typer import Option

from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, say_table


def compare(
    algorithm: Annotated[
        list[str], Option(metavar="NAME", help="Repeat it, or list with commas. The first is tested against the rest.")
    ],
    problem: Annotated[
        list[str],
        Option(metavar="NAME", help="A test problem (zdt1, icd-cmop1..5, knapsack:items=50) or a STUDY.toml."),
    ],
    out: options.Out,
    budget: Annotated[int, Option(metavar="N", min=1, help="Evaluations in each run.")] = 10_000,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs of each algorithm on each problem.")] = 10,
    seed: Annotated[int, Option(metavar="N", min=0, help="The first seed.")] = 1,
    keep: Annotated[int, Option(metavar="N", min=1, help="Points of each front that indicators see.")] = 300,
    workers: options.Workers = None,
) -> None:
    """Run algorithms on problems with many seeds, and give statistics and plots."""
    from asktell_adapters.compare import comparison

    algorithms, problems = comparison.expanded(algorithm), comparison.expanded(problem)
    workers = workers or options.default_workers()
    summary, ranks = comparison.compare(algorithms, problems, range(seed, seed + seeds), budget, keep, out, workers)
    main = [row for row in summary if row["indicator"] != "hypervolume"]
    cells = [f"{row['mean']:.3g} {row['mark']}" if row["mean"] is not None else f"none {row['mark']}" for row in main]
    starts = range(0, len(main), len(algorithms))
    rows = [[main[at]["problem"], main[at]["indicator"], *cells[at : at + len(algorithms)]] for at in starts]
    say_table(["problem", "mean of", *algorithms], [*rows, ["all", "rank", *(f"{r['mean_rank']:.2f}" for r in ranks)]])
    say(f"\n{algorithms[0]} is better (+), worse (−) or no different (≈), by Wilcoxon's rank-sum test at 0.05.")
    say(f"Open {out / 'report.html'} for plots. The tables are summary.csv, ranks.csv and runs.csv beside it.")
