"""Calling an evaluator for one trial."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from asktell.errors import InputError
from asktell.outputs import clean_cause, read_outputs

Evaluate = Callable[..., Any]
Entry = dict[str, Any]  # a trial or a result, as on the wire
Spec = dict[str, Any]  # see `loading`
TRIAL_VARIABLE = "ASKTELL_TRIAL"


class Failed(Exception):
    """An evaluation failed, and the message is the whole cause."""


class Crashed(Failed):
    """An evaluation was killed, and may succeed if tried again."""


class NotNow(Failed):
    """The evaluator cannot run at present, whatever the design."""


def evaluate_one(evaluate: Evaluate, outputs: Sequence[str], trial: int, params: dict[str, Any]) -> Entry:
    try:
        returned = evaluate(**params)
    except NotNow as refusal:
        return {"id": trial, "error": clean_cause(str(refusal)), "later": True}
    except Failed as failure:
        return {"id": trial, "error": clean_cause(str(failure)), "crashed": isinstance(failure, Crashed)}
    except (Exception, SystemExit) as error:
        return {"id": trial, "error": described(error)}
    try:
        values, notes = read_outputs(outputs, returned)
    except InputError as error:
        return {"id": trial, "error": clean_cause(f"the evaluator's result is wrong: {error}")}
    return {"id": trial, "outputs": dict(zip(outputs, values, strict=True), **notes)}


def described(error: BaseException) -> str:
    """The error in a line, then the places in the user's code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parent)
    theirs = [frame for frame in frames if not frame.filename.startswith((ours, "<frozen"))]
    places = [f"  at {frame.filename}, line {frame.lineno}, in {frame.name}" for frame in theirs[:-7:-1]]
    return clean_cause("\n".join([clean_cause(error), *places]))
