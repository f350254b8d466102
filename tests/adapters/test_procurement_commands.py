import re

import openpyxl
import pytest

from asktell.errors import InputError
from support.hospitals import awkward, by_hand, pharmacy, written
from support.in_process import command
from support.processes import asktell, csv_rows, query
from support.procurement_reference import replay


@pytest.mark.parametrize("algorithm", ["direct", "transform-divide:outer=mopso,population=10", "decmosa:population=10"])
def test_every_plan_written_replays_with_the_figures_claimed(tmp_path, algorithm):
    awkward(tmp_path, 3, storage=algorithm[:3] != "dec")
    out = tmp_path / "out"
    command(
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
        assert "Every limit is met" in command("procurement", "score", tmp_path, out / "purchase-order.xlsx")
        scored = command("procurement", "score", tmp_path, out / "orders.csv", "--plan", 1)
        assert f"{float(front[0]['treatment']):,.4f}" in scored
    elif algorithm.startswith("transform"):
        assert query(out, "SELECT DISTINCT length(x) FROM trials") == [
            (7 * 8,)
        ]  # the allocation, not the 14 quantities
        page = (out / "report.html").read_text()
        command("report", out)
        command("export", out)
        assert (out / "report.html").read_text() == page and csv_rows(out / "front.csv") == front


def test_too_small_a_budget_is_refused_with_both_figures(tmp_path):
    by_hand(tmp_path, hospital=("60", "5"))
    message = asktell("procurement", "plan", tmp_path, "--out", tmp_path / "out", status=2).stderr
    assert "hospital.toml: the budget of 5.00 is too small" in message and "18.00" in message
    assert not (tmp_path / "out").exists()


def test_the_recommendation_other_orders_and_what_ifs(tmp_path):
    by_hand(tmp_path, hospital=("60", '60\ncurrency = "£"'), diseases=("flu,4,2,4", "flu,4,2,6"))
    supplies = tmp_path / "supplies.csv"
    supplies.write_text(supplies.read_text().replace("volume", "volume,description").replace("2,1\n", "2,1,=Nitrile\n"))
    said = command("procurement", "plan", tmp_path, "--out", tmp_path / "out")
    front = csv_rows(tmp_path / "out/front.csv")
    (picked,) = (row for row in front if row["recommended"] == "1")
    assert (
        ",".join(front[0])
        == "plan,epidemic,treatment,cost,volume,bound,gap,untreated,untreated_high,recommended,service"
    )
    assert (picked["untreated"], picked["untreated_high"]) == ("0", "0")
    assert f"Order plan {picked['plan']}, for £" in said and "supplies.csv: 4 rows (2 to 5)" in said

    for number, name in ((picked["plan"], "purchase-order.xlsx"), ("1", "purchase-order-1.xlsx")):
        assert "purchase-order-1.xlsx" in command("procurement", "order", tmp_path / "out", "--plan", 1)
        header, *lines = openpyxl.load_workbook(tmp_path / "out" / name)["order"].values
        assert header == ("supply", "quantity", "packs", "unit price", "cost", "description")
        assert lines[0][5] == "=Nitrile" and sum(line[4] for line in lines) == float(front[int(number) - 1]["cost"])
    assert "there is no plan 99" in asktell("procurement", "order", tmp_path / "out", "--plan", 99, status=2).stderr

    (tmp_path / "order.csv").write_text("supply,quantity\nglove,4\nplain,20\nmask,2")
    score = "procurement", "score", tmp_path, tmp_path / "order.csv"
    assert command(*score).startswith("Patients turned away: 0 of 8.\nWith every disease at `high`, it would be 2")
    lead = command(*score, "--demand", 1.5, "--epidemic", 2).splitlines()[:4]
    assert lead[0].endswith(": 4 of 13.")
    assert [line.split() for line in lead[2:]] == [
        ["epidemic", "2", "day", "2,", "06:00"],
        ["flu", "2", "day", "2,", "12:00"],
    ]


def test_a_budget_that_cannot_cover_high_is_told_what_would(tmp_path):
    by_hand(tmp_path, hospital=("60", "26"), diseases=("flu,4,2,4", "flu,4,2,6"))
    said = " ".join(command("procurement", "plan", tmp_path, "--out", tmp_path / "out").split())
    by_hand(
        tmp_path,
        hospital=("60", re.search(r"would take a budget of (\d+)", said)[1]),
        diseases=("flu,4,2,4", "flu,4,2,6"),
    )
    assert "reserve covers all" in " ".join(command("procurement", "plan", tmp_path, "--out", tmp_path / "out").split())


def test_a_pharmacy_is_told_how_sure_its_order_is_and_what_runs_out(tmp_path):
    pharmacy(tmp_path)
    said = command("procurement", "plan", tmp_path, "--out", tmp_path / "out")
    (picked,) = (row for row in csv_rows(tmp_path / "out/front.csv") if row["recommended"] == "1")
    assert float(picked["service"]) >= 0.95 and "It treats everyone in 9" in said
    assert "of the best possible" in " ".join(said.split())
    assert '["epidemic"' not in (tmp_path / "out/report.html").read_text()
    scored = command("procurement", "score", tmp_path, tmp_path / "out/purchase-order.xlsx")
    assert f"Service: {float(picked['service']):.3f}." in scored
    (tmp_path / "order.csv").write_text("supply,quantity\nAmoxicillin,4000\nSaline,30\nCeftriaxone,110")
    scored = command("procurement", "score", tmp_path, tmp_path / "order.csv")
    assert re.search(r"runs out most often.*\n *Saline +4\d", scored) and "at most 100 can be bought" in scored


def test_with_no_epidemic_only_the_exports_speak_of_one(tmp_path):
    pharmacy(tmp_path)
    out = tmp_path / "out"
    said = command("procurement", "plan", tmp_path, "--out", out)
    said += command("procurement", "order", out)
    said += command("procurement", "score", tmp_path, out / "purchase-order.xlsx", "--demand", 2)
    pharmacy(tmp_path, hospital=("2600", "1"))
    with pytest.raises(InputError, match="found to treat the `low` number of each disease"):
        command("procurement", "plan", tmp_path, "--out", out)
    assert "Treatment effect" in said and not re.search("epidemic|suspected", said.replace(str(tmp_path), ""), re.I)
    assert csv_rows(out / "front.csv")[0]["epidemic"] in ("0", "0.0")


@pytest.mark.parametrize("expires", ["2027-03-02", "2027-03-09"], ids=["between cases", "after the last case"])
def test_stock_that_will_expire_unused_is_named_with_its_amount(tmp_path, expires):
    files = {
        "hospital.toml": 'budget = 500\ndays = 10\nstart = 2027-03-01\ncurrency = "£"\n',
        "supplies.csv": f"supply,expires,Qty on hand,price\nSaline,{expires},100,2\nSaline,,50,2\n",
        "diseases.csv": "disease,expected,low,high\nBurn,2,2,2\n",
        "treatments.csv": "disease,item,supply,quantity,effect\nBurn,fluid,Saline,10,1\n",
    }
    hospital = written(files, tmp_path, {})
    assert not hospital.warnings
    lost = 100 - 10 * int((hospital.timetable[1] < hospital.expiries.hour[0]).sum())
    sentence = f"stock worth £{2 * lost} will expire unused. In units: {lost} of Saline."
    assert sentence in " ".join(command("procurement", "plan", tmp_path, "--out", tmp_path / "out").split())
    assert sentence in (tmp_path / "out/report.html").read_text()
    (tmp_path / "order.csv").write_text("supply,quantity\nSaline,1")
    assert sentence in " ".join(command("procurement", "score", tmp_path, tmp_path / "order.csv").split())


@pytest.mark.parametrize("header", ["Qty on hand", "Quantity On Hand", "On hand", "Units in stock"])
def test_usual_headers_for_stock(tmp_path, header):
    usual, theirs = by_hand(tmp_path), by_hand(tmp_path, supplies=("stock", header))
    assert theirs.stock.tolist() == usual.stock.tolist() and usual.stock.any() and not theirs.warnings
