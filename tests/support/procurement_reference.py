"""The simulation as the model's description words it, straight from the CSV files, in exact fractions."""

import math
import tomllib
from fractions import Fraction

from support.processes import csv_rows


def replay(folder, order):
    """Effects, cost, volume, cases treated and feasibility for an order of {supply: quantity}."""
    settings = tomllib.loads((folder / "hospital.toml").read_text())
    supplies, diseases, treatments = (
        csv_rows(folder / f"{name}.csv") for name in ("supplies", "diseases", "treatments")
    )
    order = {row["supply"]: Fraction(str(order.get(row["supply"], 0))) for row in supplies}
    left = {row["supply"]: Fraction(row["stock"]) + order[row["supply"]] for row in supplies}
    suspected = math.ceil(
        sum(
            (Fraction(d["suspect_rate"]) + Fraction(d["companion_suspect_rate"]) * Fraction(d["companions"]))
            * int(d["high"])
            for d in diseases
        )
    )
    diseases.append({"disease": "epidemic", "expected": suspected, "low": suspected, "hours": 24, "weight": 0})

    arrivals = []
    for place, disease in enumerate(diseases):
        hours, expected = float(disease["hours"]), int(disease["expected"])
        for t in range(expected):
            w = (t + 0.5) * settings.get("days", 15) * hours / expected
            arrivals.append((round(24 * (w // hours) + (24 - hours) / 2 + w % hours, 6), place, disease["disease"]))

    protocols = {disease["disease"]: {} for disease in diseases}
    for number, row in sorted(enumerate(treatments), key=lambda pair: bool(pair[1]["item"])):
        protocols[row["disease"]].setdefault(row["item"] or number, []).append(row)
    treated, effects, closed = dict.fromkeys(protocols, 0), dict.fromkeys(protocols, 0.0), set()
    for _, _, name in sorted(arrivals):
        taken, groups = [], {}
        for rows in protocols[name].values() if name not in closed else ():
            enough = [row for row in rows if left[row["supply"]] >= Fraction(row["quantity"])]
            if not enough:
                closed.add(name)
                for row in taken:
                    left[row["supply"]] += Fraction(row["quantity"])
                break
            taken.append(best := max(enough, key=lambda row: float(row["effect"] or 0)))
            left[best["supply"]] -= Fraction(best["quantity"])
            if best["item"]:
                groups.setdefault(best.get("group"), []).append(best)
        if name not in closed:
            treated[name] += 1
            effects[name] += math.prod(
                sum(float(r.get("weight") or 1 / len(rows)) * float(r["effect"]) for r in rows)
                for rows in groups.values()
            )

    cost, volume = (
        sum(Fraction(row.get(column) or 0) * order[row["supply"]] for row in supplies) for column in ("price", "volume")
    )
    whole_packs = all(order[row["supply"]] % Fraction(row.get("pack") or 1) == 0 for row in supplies)
    within = cost <= Fraction(str(settings["budget"])) and volume <= Fraction(str(settings.get("storage", 1e99)))
    return {
        "epidemic": effects["epidemic"],
        "treatment": sum(float(d["weight"]) * effects[d["disease"]] for d in diseases),
        "cost": float(cost),
        "volume": float(volume),
        "treated": list(treated.values()),
        "feasible": within and whole_packs and all(treated[d["disease"]] >= int(d["low"]) for d in diseases),
    }
