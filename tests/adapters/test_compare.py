import pytest

from asktell_adapters.compare.statistics import friedman, summarise
from support.processes import asktell, csv_rows
from support.studies import write_study


def test_a_comparison_resumes_and_marks_differences(tmp_path):
    flags = [
        "--algorithm",
        "nsga2:population=20",
        "--algorithm",
        "nsga2:population=600",
        "--budget",
        600,
        "--out",
        tmp_path / "out",
    ]
    flags += ["--problem", "zdt1..2:variables=5", "--problem", write_study(tmp_path, "assert x < 0.9")]
    asktell("compare", *flags, "--seeds", 2)
    log = (tmp_path / "out/runs.jsonl").read_text()
    (tmp_path / "out/runs.jsonl").write_text(log + '\n{"job": {"cut sho')
    assert "+" in asktell("compare", *flags, "--seeds", 5).stdout
    assert (tmp_path / "out/runs.jsonl").read_text().count('"result"') == len(csv_rows(tmp_path / "out/runs.csv")) == 30
    assert [row["mean_rank"] for row in csv_rows(tmp_path / "out/ranks.csv")] == ["1.0", "2.0"]
    assert (
        "de on zdt1:variables=5: de needs one objective"
        in asktell("compare", *flags, "--algorithm", "de", status=2).stderr
    )


def test_the_statistics():
    scores = {
        "a": [1, 2, 3, 4, 5],
        "b": [6, 7, 8, 9, float("inf")],
        "c": [1.5, 2, 3, 4, 6],
        "d": [0.1, 0.2, 0.3, 0.4, 0.5],
    }
    runs = [
        {"algorithm": a, "scores": {"igd": v}, "front": [[0]] * (v < 99)}
        for a, values in scores.items()
        for v in values
    ]
    rows = summarise("p", list(scores), runs)
    assert [(row["mark"], row["rank"], row["feasible_runs"]) for row in rows] == [
        ("", 2, 5),
        ("+", 4, 4),
        ("≈", 3, 5),
        ("−", 1, 5),
    ]
    assert (rows[0]["mean"], rows[0]["deviation"], rows[1]["p"]) == pytest.approx((3, 2.5**0.5, 2 / 252))
    assert friedman(list(scores), rows * 4)[0]["friedman_p"] == pytest.approx(0.00738, abs=1e-5)  # χ² = 12, 3 degrees
