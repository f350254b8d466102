"""`worker`, `conform` and `keys`."""

import os
import shlex
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from asktell.errors import InputError, StudyError, counted, listed, located
from asktell_adapters.cli import options
from asktell_adapters.cli.printing import say, warn


def _words(command: str | None, context: Context) -> list[str]:
    """A command given as one quoted text, as separate words, or both."""
    if command is None:
        if context.args:
            raise InputError(f"unexpected argument {context.args[0]!r}")
        return []
    try:
        first = [] if command == "--" else [command] if os.path.exists(command) else shlex.split(command)
    except ValueError as error:
        raise InputError(f"--command: {error}") from None
    return first + context.args


def worker(
    context: Context,
    address: options.ServerAddress,
    python: Annotated[str | None, Option(metavar="FILE:FUNCTION", help="A Python evaluator.")] = None,
    command: Annotated[
        str | None, Option(metavar="WORDS", help="An executable: one JSON object in on stdin, one out on stdout.")
    ] = None,
    study: Annotated[Path | None, Option(metavar="STUDY.toml", help="Evaluate by this file's [evaluator].")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="With --study: folders are kept under DIR/trials.")] = Path(),
    name: options.WorkerName = None,
    key: options.WorkerKey = None,
    server_key: options.ServerKey = None,
    patience: options.Patience = None,
) -> None:
    """Evaluate trials for a server, until its study is done."""
    from asktell_adapters.workers.loading import python_spec
    from asktell_adapters.workers.words import command_spec

    words = _words(command, context)
    if [python, command, study].count(None) != 2:
        raise InputError("give either --python FILE:FUNCTION or --command WORDS, or else --study STUDY.toml")
    if study:
        work_for(
            address, *_evaluator_of(study, out, address), name=name, key=key, server_key=server_key, patience=patience
        )
        return
    with located("--python" if python else "--command"):
        spec = python_spec(python, Path()) if python else command_spec([words], Path())
    work_for(address, spec, name=name, key=key, server_key=server_key, patience=patience)


def _evaluator_of(study: Path, out: Path, address: str) -> tuple[dict[str, Any], Callable[[dict[str, Any]], None]]:
    """And a check that the server's trials are those that its templates and readings were written for."""
    from asktell.problem.description import describe
    from asktell_adapters.study_toml import read_study

    plan = read_study(study, None, 1, None, local=True, out=out)

    def check(welcome: dict[str, Any]) -> None:
        ours, theirs = describe(plan.problem)["variables"], welcome["problem"]["variables"]
        kinds = [
            {name: [entry.get(key) for key in ("type", "size", "values", "items")] for name, entry in each.items()}
            for each in (ours, theirs)
        ]
        differing = [name for name in {**ours, **theirs} if kinds[0].get(name) != kinds[1].get(name)]
        differing += [name for name in welcome["outputs"] if name not in plan.problem.measured]
        if differing:
            raise InputError(f"{address} serves another problem than {study}: they differ in {listed(differing)}")
        if plan.timeout:
            welcome["timeout"] = min(welcome.get("timeout", plan.timeout), plan.timeout)

    return (plan.evaluator or {}) | ({"formats": plan.formats} if plan.formats else {}), check


def work_for(
    address: str,
    spec: dict[str, Any],
    check: Callable[[dict[str, Any]], None] = lambda welcome: None,
    *,
    name: str | None,
    key: Path | None,
    server_key: Path | None,
    patience: float | None,
) -> None:
    from asktell_adapters.wire.link import Link
    from asktell_adapters.workers.worker import work

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    silence = f"Waiting for {address}: the server is down or busy, or does not accept this worker's key."
    evaluations = work(Link(address, name, key, server_key, patience, lambda: warn(silence)), spec, check)
    say(f"The study is done. This worker made {counted(evaluations, 'evaluation')}.")


def conform(
    context: Context,
    study: options.StudyToml,
    command: Annotated[
        str | None, Option(metavar="WORDS", help="Starts the worker. The address replaces {address}, or goes last.")
    ] = None,
    bind: Annotated[str, Option(metavar="ADDRESS", help="Where to listen, on this machine.")] = "tcp://127.0.0.1:*",
    patience: Annotated[float, Option(metavar="SECONDS", min=1, help="For the worker to start, or evaluate.")] = 60,
) -> None:
    """Check a new worker against the protocol, and say what it gets wrong."""
    import subprocess
    from contextlib import ExitStack

    from asktell_adapters.study_toml import read_study
    from asktell_adapters.wire.conformance import Examiner, Nonconforming
    from asktell_adapters.wire.security import checked_bind_address
    from asktell_adapters.workers.isolated import end_tree

    words = _words(command, context)
    problem = read_study(study, None, 1, None, local=False).problem
    with ExitStack() as stack:
        examiner = stack.enter_context(Examiner(problem, checked_bind_address(bind, None, False), patience))
        if words:
            words += [] if any("{address}" in word for word in words) else ["{address}"]
            words = [word.replace("{address}", examiner.address) for word in words]
            process = stack.enter_context(subprocess.Popen(words, start_new_session=True))
            stack.callback(lambda: end_tree(process.pid, alive=process.poll() is None))
            examiner.exit_status = process.poll
        else:
            say(f"Start the worker against {examiner.address}")
        checking = ""
        try:
            for rule in examiner.checks():
                if checking:
                    say(f"ok    {checking}")
                checking = rule
        except Nonconforming as fault:
            say(f"FAIL  {checking}: {fault}")
            raise StudyError("the worker does not conform; docs/protocol.md has the rules") from None
    say(f"ok    {checking}\nThe worker conforms.")


def keys(
    folder: options.NewFolder,
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="[default: server worker]")] = None,
) -> None:
    """Make CURVE key pairs: NAME.key is public, NAME.key_secret is not."""
    from asktell_adapters.wire.security import write_keys

    names = names or ["server", "worker"]
    write_keys(folder, names)
    for name in names:
        say(f"Wrote {folder / name}.key and {folder / name}.key_secret")
