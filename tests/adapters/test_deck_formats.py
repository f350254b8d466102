"""The design on record is the design that was run."""

import random
import warnings

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.formats import written
from asktell_adapters.study_toml import read_study
from support.processes import asktell, csv_rows, ends_well, free_address
from support.studies import finish


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (0.1, "", "0.1"),
        (-1.2345678901234567e-09, "", "-1.23456789012346e-9"),
        (123456.789, "5.1f", "1.2e5"),
        (1234.567, "6.2f", "1234.6"),
        (-1.5e-120, "8.2E", "-2.E-120"),
        (2.5, "<6.2f", "2.50  "),
        (None, "4d", "    "),
    ],
)
def test_a_value_keeps_to_its_width(value, form, text):
    assert written(value, form) == text


def test_no_value_shifts_the_columns_after_it():
    rng = random.Random(3)
    for _ in range(2000):
        value, width = rng.uniform(-1, 1) * 10 ** rng.randrange(-12, 30), rng.randrange(8, 14)
        text = written(value, f"{width}.{rng.randrange(2, 9)}{rng.choice('eEg')}")
        assert len(text) == width and float(text) == pytest.approx(value, rel=0.05)
    with pytest.raises(at.InputError, match="does not fit"):
        written(123456, "5d")


def study_of(folder, variable, template, head='budget = 20\nalgorithm = "de"'):
    (folder / "in.template").write_text(f"f = {template}\n")
    (folder / "study.toml").write_text(
        f"""{head}
        variables.x = {{ {variable} }}
        objectives.f = "min"
        [evaluator]
        command = ["cat", "in.txt"]
        templates."in.txt" = "in.template"
        outputs.f = {{ after = "f =" }}"""
    )
    return folder / "study.toml"


@pytest.mark.parametrize(
    ("variable", "template", "words"),
    [
        ('type = "real", low = 1e5, high = 9e5', "{{ x:5.1f }}", "cannot hold values such as 900000"),
        ('type = "integer", low = 1, high = 5000', "{{ x:3d }}", "trials may fail"),
        ('type = "real", low = 0, high = 0.5', "{{ x:.1f }}", "leaves only 6 values"),
        ('type = "real", low = 0, high = 2, step = 0.25', "{{ x:.1f }}", "only 5 values.*0, 0.5, 1, 1.5, 2"),
        ('type = "real", low = 1e-6, high = 1, log = true', "{{ x:.3f }}", "nothing below 0.001"),
        ('type = "choice", values = [0.125, 2.0]', "{{ x:.1f }}", "another number"),
        ('type = "real", low = 0, high = 1, step = 0.25', "{{ x:.2f }}", None),
        ('type = "integer", low = 1, high = 3', "{{ x:4.1f }}", None),
        ('type = "real", low = -1, high = 1', "{{ x }} {{ x:10.3E }}", None),
    ],
)
def test_a_doubtful_format_is_named_before_any_trial(tmp_path, variable, template, words):
    with pytest.warns(match=words) if words else warnings.catch_warnings(action="error"):
        read_study(study_of(tmp_path, variable, template), None, None, None, local=True)


def test_a_format_that_leaves_one_value_is_refused(tmp_path):
    study = study_of(tmp_path, 'type = "real", low = 1e-6, high = 1e-4', "{{ x:.3f }}")
    with pytest.raises(at.InputError, match=r"x:\.3f.*leaves no value"):
        read_study(study, None, None, None, local=True)


@pytest.mark.parametrize("algorithm", ["auto", "de", "nsga2"])
@pytest.mark.parametrize("noisy", [False, True])
def test_rounded_designs_keep_bounds_and_rules_and_are_not_repeated(algorithm, noisy):
    problem = at.Problem({"x": at.Real(0.014, 0.986, size=3)}, {"f": "min"}, rules=["sum(x) == 1", "x[0] <= x[1]"])
    opt = at.optimizer(problem, algorithm, budget=60, seed=1, noisy=noisy)
    engine_of(opt).round_by({f"x[{entry}]": [".2f"] for entry in range(3)})
    opt.enqueue({"x": [0.3333, 0.3333, 0.3334]})
    opt.tell(batch := opt.ask(), batch.x[:, 2:])
    opt = finish(at.restore(opt.snapshot()), lambda x: x[2] + x[0] ** 2)
    x = np.column_stack([opt.history()[f"x[{entry}]"] for entry in range(3)])
    assert len(x) == 60 and (x == x.round(2)).all() and x.min() >= 0.02
    assert np.allclose(x.sum(axis=1), 1) and (x[:, 0] <= x[:, 1]).all()
    assert noisy or len(np.unique(x, axis=0)) == 60


def test_a_study_ends_when_every_deck_has_been_run(tmp_path):
    study = study_of(tmp_path, 'type = "real", low = 0.96, high = 2.04', "{{ x:.1f }}", "budget = 30")
    assert "exhausted" in asktell("run", study, "--out", tmp_path / "out", "--workers", 1).stdout
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert sorted(float(row["x"]) for row in rows) == [tenths / 10 for tenths in range(10, 21)]
    assert all(row["x"] == row["f"] for row in rows)


def test_a_server_learns_the_formats_from_its_worker(tmp_path, processes):
    study, address = study_of(tmp_path, 'type = "real", low = 1, high = 9', "{{ x:.1f }}"), free_address()
    server = processes.serve(study, tmp_path / "out", address)
    asktell("worker", address, "--study", study)
    ends_well(server)
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert len({row["f"] for row in rows}) == 20 and all(row["x"] == row["f"] for row in rows)


def test_a_study_that_was_stored_unrounded_goes_on_rounded(tmp_path):
    from asktell_adapters import run

    study = study_of(tmp_path, 'type = "real", low = 1, high = 9', "{{ x:.2f }}", 'budget = 40\nalgorithm = "de"')
    problem = read_study(study, None, None, None, local=False).problem
    done = []

    def five_and_stop(x):
        if len(done) == 5:
            raise KeyboardInterrupt
        done.append(x)
        return x

    with pytest.raises(KeyboardInterrupt):
        run(at.optimizer(problem, "de", budget=40, seed=1), five_and_stop, study=tmp_path / "out", progress=False)
    asktell("run", study, "--out", tmp_path / "out", "--workers", 1)
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert len(rows) == 40 and [float(row["x"]) for row in rows[:5]] == done
    assert all(row["x"] == row["f"] and len(row["x"]) <= 4 for row in rows[5:])
