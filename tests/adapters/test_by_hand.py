"""`ask` and `tell` on the command line."""

import csv
import io

import numpy as np
import openpyxl
import pytest

import asktell as at
from asktell_adapters import load
from support.in_process import command
from support.processes import asktell, csv_rows

STUDY = """budget = 14
[variables]
dose = { type = "real", low = 0.1, high = 10 }
buffer = { type = "choice", values = ["tris", "phosphate"] }
[objectives]
yield = "max"
"""


def asked(folder, count):
    printed = command("ask", folder / "study.toml", "--out", folder / "out", "--count", count)
    return [row for row in csv.DictReader(io.StringIO(printed)) if row["trial"].isdigit()]


def measured(row):
    return row | {"yield": 50 - (float(row["dose"]) - 3) ** 2}


def tell_as_german_csv(folder, rows):
    def cell(value):
        return f"{float(value):.10g}".replace(".", ",") if str(value).lstrip("-")[:1].isdigit() else value

    lines = [";".join(rows[0]), *(";".join(map(cell, row.values())) for row in rows)]
    (folder / "filled.csv").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    return command("tell", folder / "out", folder / "filled.csv")


def test_several_rounds_with_a_rounded_dose_a_failure_and_an_empty_row(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    printed = asktell("ask", tmp_path / "study.toml", "--out", tmp_path / "out", "--count", 4).stdout
    assert printed.startswith("trial,dose,buffer,yield,status\n0,") and printed.count("\n") == 5
    first = asked(tmp_path, 4)
    assert asked(tmp_path, 2) == first[:2] and first[3]["dose"] in printed
    rounded = measured(first[1] | {"dose": "2.5"})
    said = tell_as_german_csv(tmp_path, [measured(first[0]), rounded, first[2] | {"status": "Failed"}, first[3]])
    assert "2 results and 1 failure. Still open: 1" in said and "Trial 1: the design differs" in said
    stored = csv_rows(tmp_path / "out/trials.csv")
    assert [(row["dose"], row["status"]) for row in stored] == list(
        zip(
            [first[0]["dose"], "2.5", first[2]["dose"], first[3]["dose"]],
            ["done", "done", "failed", "open"],
            strict=True,
        )
    )
    with pytest.warns(UserWarning, match="trial 1 has another result"):
        assert "Stored 0 results" in tell_as_german_csv(tmp_path, [rounded | {"yield": 1}])

    while rows := asked(tmp_path, 4):
        book = openpyxl.Workbook()
        for row in (list(rows[0]), *(list(measured(row).values()) for row in rows)):
            book.active.append(row)
        book.save(tmp_path / "filled.xlsx")
        said = command("tell", tmp_path / "out", tmp_path / "filled.xlsx")
    result = load(tmp_path / "out").result()
    assert "Done: the budget is spent" in said and result.evaluations == 14 and result.f[0, 0] >= 49.75
    assert (tmp_path / "out/report.html").exists() and "(done)" in command("status", tmp_path / "out")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"trial": "77"}, "row 3: trial 77 was never asked for"),
        ({"trial": "0"}, "row 3: trial 0 has a row above too"),
        ({"dose": "12"}, "row 3: dose must be at most 10"),
        ({"buffer": "water"}, "row 3: unknown buffer 'water'"),
        ({"status": "spilt"}, "row 3: status is 'spilt'"),
        ({"yield": "good"}, "row 3: yield is 'good'"),
    ],
)
def test_a_wrong_row_is_named_and_nothing_is_stored(tmp_path, edit, words):
    (tmp_path / "study.toml").write_text(STUDY)
    first, second = map(measured, asked(tmp_path, 2))
    with pytest.raises(at.InputError, match=words):
        tell_as_german_csv(tmp_path, [first, second | edit])
    assert len(load(tmp_path / "out").pending) == 2


def test_a_noisy_study_by_hand_ends_confirmed(tmp_path):
    (tmp_path / "study.toml").write_text("noisy = true\n" + STUDY.replace("14", "60"))
    rng = np.random.default_rng(0)
    while rows := asked(tmp_path, 12):
        rows = [measured(row | {"dose": round(float(row["dose"]), 1)}) for row in rows]
        said = tell_as_german_csv(tmp_path, [row | {"yield": row["yield"] + rng.normal()} for row in rows])
    best = load(tmp_path / "out").result().pick()
    assert "1 confirmed design" in said and best.runs > 2 and best.low["yield"] < best.high["yield"]
    assert abs(best.params["dose"] - 3) < 1.5
