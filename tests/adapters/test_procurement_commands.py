import pytest

from support.hospitals import awkward, by_hand
from support.processes import asktell, csv_rows, query
from support.procurement_reference import replay


@pytest.mark.parametrize("algorithm", ["direct", "transform-divide:outer=mopso,population=10", "decmosa:population=10"])
def test_every_plan_written_replays_with_the_figures_claimed(tmp_path, algorithm):
    awkward(tmp_path, 3, storage=algorithm[:3] != "dec")
    out = tmp_path / "out"
    asktell(
        "procurement", "plan", tmp_path, "--out", out, "--algorithm", algorithm, "--evaluations", 60, "--workers", 2
    )
    orders, front = csv_rows(out / "orders.csv"), csv_rows(out / "front.csv")
    assert front and list(orders[0]) == ["plan", "supply", "quantity"]
    for plan in front:
        found = replay(tmp_path, {row["supply"]: row["quantity"] for row in orders if row["plan"] == plan["plan"]})
        assert found["feasible"] and float(plan["bound"]) >= found["treatment"]
        assert [found[name] for name in ("epidemic", "treatment", "cost")] == pytest.approx(
            [float(plan[n]) for n in ("epidemic", "treatment", "cost")]
        )
    if algorithm == "direct":
        assert "Every limit is met" in asktell("procurement", "score", tmp_path, out / "purchase-order.xlsx").stdout
        scored = asktell("procurement", "score", tmp_path, out / "orders.csv", "--plan", 1).stdout
        assert f"{float(front[0]['treatment']):,.4f}" in scored
    elif algorithm.startswith("transform"):
        assert query(out, "SELECT DISTINCT length(x) FROM trials") == [
            (7 * 8,)
        ]  # the allocation, not the 14 quantities
        page = (out / "report.html").read_text()
        asktell("report", out)
        asktell("export", out)
        assert (out / "report.html").read_text() == page and csv_rows(out / "front.csv") == front


def test_too_small_a_budget_is_refused_with_both_figures(tmp_path):
    by_hand(tmp_path, hospital=("60", "5"))
    message = asktell("procurement", "plan", tmp_path, "--out", tmp_path / "out", status=2).stderr
    assert "hospital.toml: the budget of 5.00 is too small" in message and "18.00" in message
    assert not (tmp_path / "out").exists()
