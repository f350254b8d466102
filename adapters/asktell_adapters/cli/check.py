"""`check`: a dry run of a study's evaluator."""

from asktell_adapters.cli import options


def check(study: options.StudyToml) -> None:
    """Try the evaluator on a few trials, and show what goes in and what is read. It writes no study."""
    from asktell_adapters.cli.dry_run import dry_run

    dry_run(study)
