"""A hospital's plans as tables, a purchase order and a report."""

from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.contract.result import compromise
from asktell_adapters.report.page import write_page
from asktell_adapters.report.study import shown_rows
from asktell_evaluators.procurement.accounts import shortages, spending_by_disease
from asktell_evaluators.procurement.hospital import MICRO, Hospital
from asktell_evaluators.procurement.planner import scores
from asktell_evaluators.procurement.simulation import Outcome
from asktell_evaluators.tables.writing import write_csv, write_workbook

FILES = ("front.csv", "orders.csv", "purchase-order.xlsx", "report.html")
FRONT_COLUMNS = ("plan", "epidemic", "treatment", "cost", "volume", "bound", "gap")
MOST_PLANS, MOST_ORDER_ROWS, MOST_DISEASES, MOST_SHORTAGES = 50, 250_000, 600, 200  # in the report


def front_figures(plans: list[Outcome], bounds: Floats) -> Floats:
    """The columns of `front.csv` after the first. The gap is a share of the bound."""
    front = np.array([[each.epidemic, each.treatment, each.cost, each.volume] for each in plans])
    return np.column_stack([front, bounds, np.maximum(bounds - front[:, 1], 0) / np.maximum(bounds, 1e-12)])


def write_plans(hospital: Hospital, plans: list[Outcome], bounds: Floats, method: str, folder: Path) -> dict[str, Any]:
    """Write `FILES`, with plans numbered from 1. Returns what the report was made from."""
    figures, picked = front_figures(plans, bounds), compromise(-scores(plans))
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / FILES[0], [dict(zip(FRONT_COLUMNS, [np.arange(len(plans)) + 1, *figures.T], strict=True))])
    orders = (_order(hospital, each) for each in plans)
    blocks = (
        {"plan": [n] * len(o["supply"]), "supply": o["supply"], "quantity": o["quantity"]}
        for n, o in enumerate(orders, 1)
    )
    write_csv(folder / FILES[1], blocks)
    summary = {
        "item": ["Hospital", "Plan", "Total cost", "Budget", "Epidemic effect", "Treatment effect"],
        "value": [hospital.name, picked + 1, plans[picked].cost, hospital.budget, *figures[picked, :2].tolist()],
    }
    write_workbook(folder / FILES[2], {"order": [_order(hospital, plans[picked])], "summary": [summary]})
    page = {
        "template": "procurement.html",
        "data": _page_data(hospital, plans, figures),
        "title": hospital.name,
        "method": method,
    }
    write_page(folder / FILES[3], **page)  # type: ignore[arg-type]
    return page


def _units(amounts: Any) -> list[float]:
    return [amount // MICRO if amount % MICRO == 0 else amount / MICRO for amount in amounts.tolist()]


def _order(hospital: Hospital, outcome: Outcome) -> dict[str, Any]:
    bought = np.flatnonzero(outcome.order)
    amounts, prices = outcome.order[bought], hospital.price[bought]
    return {
        "supply": [hospital.supplies[k] for k in bought],
        "quantity": _units(amounts),
        "packs": amounts // hospital.pack[bought],
        "unit price": prices,
        "cost": (prices * amounts / MICRO).round(6),
    }


def _page_data(hospital: Hospital, plans: list[Outcome], figures: Floats) -> dict[str, Any]:
    lines = max(max(int(np.count_nonzero(each.order)) for each in plans), 1)
    rows, picked = shown_rows(-scores(plans), min(MOST_PLANS, max(MOST_ORDER_ROWS // lines, 2)))
    shown = [plans[row] for row in rows]
    ran_out = [shortages(hospital, each) for each in shown]
    named = np.any([each.order for each in shown], axis=0)
    named[[k for short in ran_out for k, _ in short[:MOST_SHORTAGES]]] = True
    supplies, place = np.flatnonzero(named), np.cumsum(named) - 1
    spending = np.array([spending_by_disease(hospital, each) for each in shown])
    diseases = np.argsort(-spending.max(axis=0), kind="stable")[:MOST_DISEASES]
    return {
        "labels": [
            "Epidemic control",
            "Common treatment",
            "Cost",
            "Treatment that a perfect plan might add, at most (%)",
        ],
        "senses": ["max", "max"],
        "ids": (rows + 1).tolist(),
        "outputs": np.column_stack([figures[rows, :3], (100 * figures[rows, 5]).round(2)]).tolist(),
        "compromise": picked,
        "feasible": True,
        "total": len(plans),
        "budget": hospital.budget,
        "days": hospital.days,
        "suspected": int(hospital.expected[-1]),
        "diseases": [[hospital.diseases[d], int(hospital.expected[d]), int(hospital.low[d])] for d in diseases],
        "supplies": [[hospital.supplies[k], float(hospital.price[k])] for k in supplies],
        "plans": [
            {
                "spending": spent[diseases].round(2).tolist(),
                "treated": each.treated[diseases].tolist(),
                "bought": np.diff(place[each.order > 0], prepend=0).tolist(),  # steps are shorter than indices
                "quantities": _units(each.order[each.order > 0]),
                "shortages": [[int(place[k]), when] for k, when in short[:MOST_SHORTAGES]],
                "shortageCount": len(short),
            }
            for each, spent, short in zip(shown, spending, ran_out, strict=True)
        ],
    }
