"""The command line without a new process, so that its errors and warnings can be caught."""

from typer.testing import CliRunner

from asktell_adapters.cli.main import app


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout
