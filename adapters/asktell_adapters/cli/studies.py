"""`init`, `run` and `serve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, say_table

if TYPE_CHECKING:
    from asktell_adapters.study_toml import Plan


def init(folder: Annotated[Path, Argument(metavar="[DIR]", help="The folder to write into.")] = Path()) -> None:
    """Write a starter study that runs."""
    from importlib.resources import files

    from asktell_evaluators.tables.writing import refuse_overwriting

    starters = {"study.toml": "study.toml", "clinic.py": "clinic.py.txt"}
    refuse_overwriting(folder, starters)
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in starters.items():
        (folder / name).write_bytes((files("asktell_adapters.cli") / "starter" / source).read_bytes())
    say(f"Wrote {folder / 'study.toml'} and {folder / 'clinic.py'}. Next:")
    say(f"  asktell run {folder / 'study.toml'} --out {folder / 'results'}")


def run(
    study: options.StudyToml,
    out: options.Out,
    workers: options.Workers = None,
    algorithm: options.Algorithm = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    warm_start: options.WarmStart = None,
) -> None:
    """Run a study with workers on this machine."""
    from asktell_adapters.cli.conduct import conduct
    from asktell_adapters.study_toml import read_study

    plan = read_study(study, algorithm, budget, seed, local=True)
    conduct(plan, out, workers or options.default_workers(), warm_start or ())
    _conclude(plan, out)


def serve(
    study: options.StudyToml,
    out: options.Out,
    bind: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "tcp://127.0.0.1:5555",
    algorithm: options.Algorithm = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    warm_start: options.WarmStart = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="The server's .key_secret file, for CURVE.")] = None,
    allow: Annotated[
        list[Path] | None, Option(metavar="PATH", help="A client's .key file, or a folder of them. Repeatable.")
    ] = None,
    insecure: Annotated[bool, Option("--insecure", help="Listen beyond this machine with no keys.")] = False,
    link_timeout: options.LinkTimeout = 10.0,
) -> None:
    """Serve a study to workers started elsewhere."""
    from asktell_adapters.cli.conduct import conduct
    from asktell_adapters.study_toml import read_study
    from asktell_adapters.wire.security import checked_bind_address, server_keys

    keys = server_keys(key, allow or ())
    address = checked_bind_address(bind, keys, insecure)
    plan = read_study(study, algorithm, budget, seed, local=False)
    conduct(plan, out, 0, warm_start or (), address, keys, link_timeout)
    _conclude(plan, out)


def _conclude(plan: "Plan", out: Path) -> None:
    from asktell.problem.codec import Codec
    from asktell_adapters.cli.conduct import say_files, say_front, write_files

    result = write_files(out)
    codec = Codec(plan.problem)
    say_front(result, plan.problem, plan.problem.outputs[:8])
    picked = result.pick()
    columns = list(codec.columns(picked.x[None]).items())
    say(f"\nThe compromise, trial {picked.id}:")
    say_table(["variable", "value"], [[name, *values.tolist()] for name, values in columns[:20]])
    if len(columns) > 20:
        say(f"  ... and {len(columns) - 20:,} more")
    say_files(out)
