"""Synthetic hospitals with the sizes of Zheng et al.'s Table II. The paper's own data are not public."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.errors import one_of
from asktell_evaluators.tables.writing import refuse_overwriting, write_csv


class Size(NamedTuple):
    diseases: int
    supplies: int
    cases: int
    suspected: int
    items: float  # for a disease, on average
    options: float  # for an item, on average
    budget: int


SIZES = {
    "small": Size(12, 400, 600, 12, 4.0, 4.0, 40_000),
    "zjhtcm-1": Size(476, 32_535, 71_196, 64, 5.84, 7.27, 3_516_000),
    "zjhtcm-2": Size(476, 32_416, 76_580, 38, 5.84, 7.27, 3_378_000),
    "zjhtcm-3": Size(479, 32_628, 78_331, 34, 5.86, 7.29, 3_022_000),
    "zjhtcm-4": Size(479, 32_628, 90_459, 36, 5.86, 7.32, 3_698_000),
    "h1-1": Size(162, 17_522, 8_208, 4, 7.46, 5.41, 521_000),
    "h1-2": Size(162, 17_510, 13_640, 3, 7.46, 5.41, 830_000),
    "h2-1": Size(193, 15_666, 17_353, 24, 8.06, 5.25, 785_000),
    "h2-2": Size(193, 15_681, 19_309, 14, 8.06, 5.25, 902_500),
    "h3-1": Size(328, 24_469, 32_052, 14, 7.84, 5.87, 1_682_000),
    "h3-2": Size(328, 24_469, 42_667, 17, 7.84, 5.97, 2_127_000),
    "h4-1": Size(393, 27_600, 35_733, 50, 6.90, 6.13, 2_415_500),
    "h4-2": Size(399, 27_215, 38_452, 28, 6.87, 6.14, 2_607_200),
    "h5-1": Size(573, 35_906, 60_900, 27, 6.66, 5.36, 3_920_000),
    "h5-2": Size(573, 34_902, 75_393, 30, 6.66, 5.48, 4_818_000),
}
# The supplies of the paper's Table I, with the groups and weights of its Eq. 1. Prices and most effects are made up.
_EPIDEMIC = [
    ("body protection", 1, 0.4, ["protective clothing", "impermeable gown", "normal gown"]),
    ("face protection", 1, 0.6, ["face shield", "N95 mask and goggles", "surgical mask and goggles"]),
    ("detection", 2, 1.0, ["nucleic acid kit", "antibody kit"]),
    ("oxygen therapy", 3, 0.2, ["high-flow nasal cannula", "nasal cannula", "oxygen mask"]),
    ("antivirus", 3, 0.8, ["alpha-interferon", "lopinavir", "chloroquine phosphate", "arbidol"]),
    ("disinfectant", 4, 1.0, ["peroxide", "chlorine disinfectant", "alcohols"]),
]
_FILES = ("hospital.toml", "supplies.csv", "diseases.csv", "treatments.csv")
_ITEMS_PER_FAMILY = 6  # items that draw on one family of shared supplies
_EPIDEMIC_SHARE = 0.1  # of the budget, for the best protocol


def write_sample(name: str, folder: Path, seed: int = 1) -> None:
    """`name` is one of `SIZES`, or a row of Table II by its number."""
    name = list(SIZES)[int(name)] if name in map(str, range(1, len(SIZES))) else name
    write_hospital(SIZES[one_of("the sample", name, SIZES)], folder, seed, title=f"Synthetic hospital {name}")


def write_hospital(
    size: Size, folder: Path, seed: int = 1, sharing: float = 0.4, title: str = "Synthetic hospital"
) -> None:
    """A share `sharing` of the items draw on supplies that other diseases use too."""
    refuse_overwriting(folder, _FILES)
    rng = np.random.default_rng(seed)
    diseases = _diseases(size, rng)
    names, prices, rows = _common_treatments(size, sharing, rng)
    disease, item, supply, quantity, _ = (np.array(column) for column in list(zip(*rows, strict=True))[:5])

    # Prices are scaled to put the budget a third of the way from the cheapest plan to the best.
    costs = np.array(prices)[supply] * quantity * diseases["expected"][disease]
    starts = np.flatnonzero(np.diff(item, prepend=-1))
    unit = 0.95 * size.budget / (np.minimum.reduceat(costs, starts).sum() * 2 / 3 + costs[starts].sum() / 3)
    price = [unit * each for each in prices]
    demand = list(np.bincount(supply, quantity * diseases["expected"][disease], len(names)))
    table: list[tuple[Any, ...]] = [
        (diseases["disease"][d], f"item {i}" if e else "", names[k], q, e, g, None) for d, i, k, q, e, g in rows
    ]

    units_per_case = max(round(_EPIDEMIC_SHARE * size.budget / size.suspected / (6 * 10 * unit)), 1)
    for label, group, weight, options in _EPIDEMIC:
        for rank, option in enumerate(options):
            table.append(("epidemic", label, option, units_per_case, [1, 0.9, 0.7, 0.6][rank], str(group), weight))
            names.append(option)
            price.append(10 * unit * 0.45**rank * rng.uniform(0.8, 1.25))
            demand.append(units_per_case * size.suspected)
        if sharing:  # a common disease must use the plainest one too
            table.append((str(rng.choice(diseases["disease"])), "", options[-1], 1, None, "", None))

    # The rest of the catalogue is in no protocol this cycle.
    unused = max(size.supplies - len(names), 0)
    names += [f"S{number:06}" for number in range(len(names), len(names) + unused)]
    stock = np.append(demand, np.full(unused, 100)) * rng.uniform(0, 0.15, len(names)) * (rng.random(len(names)) < 0.3)
    supplies = {
        "supply": names,
        "price": np.append(price, unit * rng.lognormal(0, 1, unused)).round(2).clip(0.01),
        "stock": stock.astype(int),
        "pack": rng.choice([1, 2, 5, 10], len(names), p=[0.7, 0.1, 0.1, 0.1]),
        "volume": rng.lognormal(-2, 0.7, len(names)).round(3),
    }
    headers = ("disease", "item", "supply", "quantity", "effect", "group", "weight")
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "supplies.csv", [supplies])
    write_csv(folder / "diseases.csv", [diseases])
    write_csv(folder / "treatments.csv", [dict(zip(headers, zip(*table, strict=True), strict=True))])
    settings = (
        f'name = "{title}"\nbudget = {size.budget}\ndays = 15\n# storage = 5000  # a limit on the volume bought\n'
    )
    (folder / "hospital.toml").write_text(f"# Synthetic data: every figure is generated.\n{settings}", encoding="utf-8")


def _split(total: int, shares: Floats, least: int, rng: Rng) -> Any:
    return least + rng.multinomial(total - least * len(shares), shares / shares.sum())


def _diseases(size: Size, rng: Rng) -> dict[str, Any]:
    expected = _split(size.cases, rng.lognormal(0, 0.8, size.diseases), 3, rng)
    high = np.ceil(expected * rng.uniform(1.1, 1.3, size.diseases)).astype(int)
    companions = rng.integers(0, 3, size.diseases)
    rates = np.where(rng.random(size.diseases) < 0.1, 10.0, 1.0)  # a few diseases resemble the epidemic
    rates *= (size.suspected - 0.5) / ((rates + rates / 2 * companions) @ high)
    return {
        "disease": [f"Disease {number + 1}" for number in range(size.diseases)],
        "expected": expected,
        "low": (expected * rng.uniform(0.7, 0.9, size.diseases)).astype(int),
        "high": high,
        "weight": rng.uniform(0.5, 2, size.diseases).round(2),
        "hours": rng.choice([8, 24], size.diseases, p=[0.7, 0.3]),
        "suspect_rate": rates.round(9),
        "companions": companions,
        "companion_suspect_rate": (rates / 2).round(9),
    }


def _common_treatments(size: Size, sharing: float, rng: Rng) -> tuple[list[str], list[float], list[tuple[Any, ...]]]:
    """Supplies' names and prices, and rows of (disease, item, supply, quantity, effect, group), best option first."""
    items = _split(round(size.items * size.diseases), np.ones(size.diseases), 2, rng)
    options = _split(round(size.options * items.sum()), np.ones(items.sum()), 2, rng)
    prices: list[float] = []

    def new_supplies(count: int) -> list[tuple[int, float]]:
        """(supply, quality) for rivals whose price rises steeply with quality."""
        quality = rng.uniform(0.45, 1, count)
        prices.extend(rng.lognormal(0, 0.6) * np.exp(3 * (quality - 0.45)) * rng.lognormal(0, 0.15, count))
        return list(zip(range(len(prices) - count, len(prices)), quality.tolist(), strict=True))

    shared = rng.permutation(len(options)) < sharing * len(options)
    families = [new_supplies(round(size.options) + 1) for _ in range(shared.sum() // _ITEMS_PER_FAMILY)]
    basics = [supply for _ in range(int(sharing * size.diseases / 4)) for supply, _ in new_supplies(1)]
    rows = list[tuple[Any, ...]]()
    item = 0
    turn = 0
    for disease, count in enumerate(items):
        for basic in (new_supplies(1)[0][0], rng.choice(basics) if basics else new_supplies(1)[0][0]):
            rows.append((disease, -len(rows) - 2, basic, 1, None, ""))
        two_groups = rng.random() < 0.1
        for place in range(count):
            drawn = []
            if shared[item] and families:
                family = families[turn % len(families)]
                turn = turn + 1
                drawn = [family[at] for at in rng.permutation(len(family))[: max(options[item] - rng.integers(2), 2)]]
            drawn += new_supplies(options[item] - len(drawn))
            effects = np.minimum([quality for _, quality in drawn] * rng.uniform(0.93, 1.07, len(drawn)), 1).round(3)
            quantity = int(rng.integers(1, 5))
            group = "ab"[place % 2] if two_groups else ""
            rows += [(disease, item, drawn[at][0], quantity, effects[at].item(), group) for at in np.argsort(-effects)]
            item += 1
    return [f"S{number:06}" for number in range(len(prices))], prices, rows
