"""Rules, steps, orders and conditions in study files, over the wire, in exports and in warm starts."""

import subprocess
import sys

import numpy as np
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell_adapters.storage.warm_start import warm_start
from asktell_adapters.study_toml import read_study
from support.forms import FORMS, anything, is_right, problem_of
from support.places import EXAMPLES, ROOT
from support.processes import asktell, csv_rows
from support.studies import finish

STUDY = """
algorithm = "nsga2:population=10"
budget = 60
rules = ["sum(share) == 1", "share[0] <= share[1]", "sum(nurses) <= 20", "nurses[0] < nurses[2]", "beds * dose <= 900"]

[variables]
share = { type = "real", low = 0, high = 1, size = 6 }
nurses = { type = "integer", low = 0, high = 30, size = 3, step = 2 }
dose = { type = "real", low = 0.1, high = 2.05, step = 0.1 }
beds = { type = "integer", low = 8, high = 4096, log = true }
fixed = { type = "real", low = 2, high = 2 }
order = { type = "permutation", items = ["hip", "knee", "cataract", "hernia"] }
route = { type = "permutation", items = 6 }
pilots = { type = "real", low = 0.1, high = 10, log = true, size = 2, when = { night = [1] } }
transport = { type = "choice", values = ["road", "rail", "air"] }
crews = { type = "integer", low = 1, high = 6, when = { transport = ["air"] } }
night = { type = "binary", when = { transport = ["air"] } }

[objectives]
f = "min"
g = "max"

[evaluator]
python = "model.py:evaluate"
"""
MODEL = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
from support.forms import FORMS, anything, is_right

def evaluate(**params):
    assert is_right(params, *FORMS) and (params["pilots"] is None or params["pilots"].shape == (2,))
    return anything(**params)
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    (folder / "study.toml").write_text(STUDY)
    (folder / "model.py").write_text(MODEL)
    asktell("run", folder / "study.toml", "--out", folder, "--workers", 2)
    return folder


def in_memory():
    return at.optimizer(problem_of(*FORMS), "nsga2", budget=60, seed=1, population=10)


def test_workers_get_the_same_params_as_the_python_loop(study):
    rows = csv_rows(study / "trials.csv")
    assert [float(row["f"]) for row in rows] == finish(in_memory(), anything).history()["f"].tolist()
    assert {row["crews"] == "" for row in rows} == {True, False}
    assert all((row["crews"] == "") == (row["transport"] != "air") and len(row["dose"]) == 3 for row in rows)
    assert all(row["order[0]"].isalpha() and (row["pilots[1]"] == "") == (row["night"] != "1") for row in rows)
    assert "<code>beds * dose &lt;= 900</code>" in (study / "report.html").read_text()


@pytest.mark.parametrize("source", ["trials.csv", "study.xlsx", "study.json", "study.db"])
def test_every_export_comes_back_as_the_same_designs(study, source):
    if source in ("study.xlsx", "study.json"):
        asktell("export", study, "--format", source[-4:])
    opt = in_memory()
    assert warm_start(engine_of(opt), study / source) == (60, 0)
    np.testing.assert_array_equal(engine_of(opt).records().x, engine_of(finish(in_memory(), anything)).records().x)
    assert all(is_right(params, *FORMS) for params in opt.result().params)


def test_a_warm_start_that_breaks_a_rule_or_a_grid(tmp_path):
    problem = at.Problem({"a": at.Real(0, 1, step=0.25), "b": at.Real(0, 1)}, {"f": "min"}, rules=["a <= b"])
    opt, path = at.optimizer(problem, budget=5), tmp_path / "old.csv"
    path.write_text("a,b,f\n0.25,0.5,3\n0.75,0.5,1\n0.3,0.5,2\n")
    with pytest.warns(UserWarning) as caught:
        warm_start(engine_of(opt), path)
    assert "steps or choices of a (row 4)" in str(caught[0].message) and "'a <= b' (row 3)" in str(caught[1].message)
    assert opt.result().f.tolist() == [[3]]
    path.write_text("a,b\n0.75,0.5\n")
    with pytest.raises(at.InputError, match="row 2: it breaks the rule 'a <= b'"):
        warm_start(engine_of(opt), path)


def test_other_rules_are_another_problem(study):
    (study / "other.toml").write_text(STUDY.replace("<= 900", "<= 800"))
    assert "the rules were" in asktell("run", study / "other.toml", "--out", study, status=2).stderr


@pytest.mark.parametrize("section", ["[objectives]", "[evaluator]"])
def test_rules_typed_under_a_section_are_sent_to_the_top(tmp_path, section):
    (tmp_path / "study.toml").write_text(STUDY.replace(section, f'{section}\nrules = ["dose <= 1"]'))
    with pytest.raises(at.InputError, match="move it to the top"):
        read_study(tmp_path / "study.toml", None, None, None, local=False)


def test_the_bridges_refuse_what_they_cannot_carry_by_name():
    from gest_api.vocs import VOCS
    from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

    from asktell_adapters.bridges.gest import AsktellGenerator
    from asktell_adapters.bridges.pymoo import from_pymoo

    with pytest.raises(at.InputError, match="TravelingSalesman takes a permutation"):
        from_pymoo(create_random_tsp_problem(5))
    with pytest.raises(at.InputError, match="no option 'rules'"):
        AsktellGenerator(VOCS(variables={"x": [0.0, 1.0]}, objectives={"f": "MINIMIZE"}), budget=5, rules=["x <= 1"])


def test_the_operating_list():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "operating_list.py"], text=True, timeout=300)
    assert (
        printed.index("squint") < printed.index("hip")
        and float(printed.split("'finish': ")[1].strip("np.float64()}\n")) <= 19
    )
