import openpyxl
import pytest

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell_adapters import run
from asktell_adapters.storage.export import export, stored_result
from asktell_adapters.storage.study_file import StudyReader
from asktell_adapters.storage.warm_start import warm_start
from support.hostile import NAMES, PROBLEM, evaluate
from support.processes import asktell, csv_rows
from support.studies import plane_optimizer, write_study


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder, opt = tmp_path_factory.mktemp("study"), at.optimizer(PROBLEM, "nsga2", budget=60, seed=1, population=20)
    run(opt, evaluate, study=folder, progress=False)
    with StudyReader(folder) as study:
        result = stored_result(study)
        assert result.ids.tolist() == opt.result().ids.tolist()
        for format in ("csv", "xlsx", "json"):
            export(study, result, folder, format)
    return folder, opt


@pytest.mark.parametrize("source", ["trials.csv", "study.xlsx", "study.json", "study.db", ".", "front.csv"])
def test_whatever_is_exported_comes_back_unchanged(exported, source):
    folder, before = exported
    after = at.optimizer(PROBLEM, "nsga2", budget=10)
    assert warm_start(engine_of(after), folder / source) == (len(before.result()) if source == "front.csv" else 60, 0)
    assert after.result().x.tolist() == before.result().x.tolist()
    assert after.result().outputs.tolist() == before.result().outputs.tolist()
    if source != "front.csv":
        for name in (NAMES[0], "cause"):
            assert list(after.history()[name]) == list(before.history()[name])
    with pytest.warns(UserWarning, match="that repeat a result"):
        assert warm_start(engine_of(after), folder / source) == (0, 0)


def test_no_cell_is_a_formula(exported):
    folder, _ = exported
    cells = [cell for row in csv_rows(folder / "trials.csv") for pair in row.items() for cell in pair]
    assert "'=1+1" in cells and not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    cells = [
        cell for sheet in openpyxl.load_workbook(folder / "study.xlsx") for row in sheet.iter_rows() for cell in row
    ]
    assert set(NAMES) <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}


def test_a_users_own_table_gives_results_and_designs_to_try(tmp_path):
    (tmp_path / "mine.csv").write_text("X;Y;near;far\n0,5;0;0,25;0,25\n0,75;0;;\n")
    flags = ["--out", tmp_path / "out", "--warm-start", tmp_path / "mine.csv"]
    asktell("run", write_study(tmp_path, budget=12), *flags)
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert [(row["x"], row["status"]) for row in rows[:2]] == [("0.5", "added"), ("0.75", "done")] and len(rows) == 13
    for text, words in [("x,y\n2,0\n", "row 2: x must be at most 1"), ("x,y,near\n0,0,1\n", "row 2: far is missing")]:
        (tmp_path / "mine.csv").write_text(text)
        with pytest.raises(at.InputError, match=words):
            warm_start(engine_of(plane_optimizer()), tmp_path / "mine.csv")


def test_results_beyond_narrowed_bounds_are_left_out_with_a_warning(tmp_path):
    (tmp_path / "old.csv").write_text("x,y,near,far,status\n2,0,4,1,done\n0,0,0,1,done\n0,-1,,,failed\n1,1,,,\n")
    opt = plane_optimizer()
    with pytest.warns(UserWarning, match=r"left out 2 beyond the bounds, steps or choices of x, y \(row 2, 4\)"):
        assert warm_start(engine_of(opt), tmp_path / "old.csv") == (1, 1)
    assert opt.result().f.tolist() == [[0, 1]]
