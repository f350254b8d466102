"""Small studies, in memory and as files."""

import os
import textwrap
import time

import numpy as np

import asktell as at

MIXED = at.Problem(
    {
        "beds": at.Integer(5, 60),
        "dose": at.Real(0.1, 10, log=True),
        "level": at.Choice(["local", "unit", "centre"], ordered=True),
        "site": at.Choice(["north", "south", "east"]),
        "open": at.Binary(size=4),
    },
    {"wait": "min", "treated": "max"},
    {"cost": at.AtMost(6e5), "treated": at.AtLeast(20)},
)


def mixed(beds, dose, level, site, open):
    speed = {"local": 1, "unit": 2, "centre": 3}[level]
    return {
        "wait": 100 * dose / (beds * speed) + len(site),
        "treated": float(beds * dose**0.5 * (1 + np.sum(open)) / 4),
        "cost": 1e4 * beds * speed + 5e4 * np.sum(open),
    }


def finish(opt, evaluate):
    while not opt.done:
        for trial in [*opt.pending, *opt.ask()]:
            opt.tell(trial, evaluate(**trial.params))
    return opt


def holds_for_most_seeds(check, seeds=11):
    """Whether `check(seed)` is true of more than half of the seeds. It stops as soon as that is decided."""
    verdicts = []
    while max(verdicts.count(True), verdicts.count(False)) <= seeds // 2:
        verdicts.append(bool(check(len(verdicts))))
    return verdicts[-1]


def write_study(folder, body="pass", budget=40, head="", evaluator=""):
    """A study of two reals, whose evaluator runs `body` first. `here` is the study's folder."""
    (folder / "model.py").write_text(
        "import ctypes, os, pathlib, signal, subprocess, sys, time\n"
        "here = pathlib.Path(__file__).parent\n"
        "def evaluate(x, y):\n"
        + textwrap.indent(textwrap.dedent(body).strip(), "    ")
        + "\n    return {'near': x * x + y, 'far': (x - 1) ** 2 + y}\n"
    )
    (folder / "study.toml").write_text(
        f"""algorithm = "nsga2"\nbudget = {budget}\n{head}
        [options]
        population = 10
        [variables]
        x = {{ type = "real", low = 0, high = 1 }}
        y = {{ type = "real", low = 0, high = 1 }}
        [objectives]
        near = "min"
        far = "min"
        [evaluator]
        python = "model.py:evaluate"
        {evaluator}"""
    )
    return folder / "study.toml"


PLANE = at.Problem({"x": at.Real(0, 1), "y": at.Real(0, 1)}, {"near": "min", "far": "min"})


def plane(x, y):
    return {"near": x * x + y, "far": (x - 1) ** 2 + y}


def line(x):
    time.sleep(0.002)
    return {"height": round(x, 1), "x2": x * x}


def deadly(x, y):
    time.sleep(0.02)
    return os._exit(1) if x < 0.1 else plane(x, y)


def plane_optimizer(budget=40, **settings):
    """The optimizer that `write_study` describes."""
    return at.optimizer(PLANE, "nsga2", **{"budget": budget, "seed": 1, "population": 10, **settings})


def same_history(ours, theirs):
    assert list(ours) == list(theirs)
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


def assert_undisturbed(folder, budget=40):
    """The stored study has exactly the trials and results of the same study run in memory."""
    from asktell_adapters.storage.study_file import StudyReader

    with StudyReader(folder) as study:
        same_history(study.records().columns(study.codec), finish(plane_optimizer(budget), plane).history())
