from itertools import product

import numpy as np
import openpyxl
import pytest

import asktell as at
from asktell_evaluators.procurement import accounts, marginal, planner, subproblem
from asktell_evaluators.procurement.bound import treatment_bounds
from asktell_evaluators.procurement.division import HospitalDivision, approximate_ratio, purchase_ranges
from asktell_evaluators.procurement.hospital import MICRO
from asktell_evaluators.procurement.hospital_files import read_hospital
from asktell_evaluators.procurement.problems import OBJECTIVES, Scorer, constraints
from asktell_evaluators.procurement.sample import SIZES, write_hospital, write_sample
from asktell_evaluators.procurement.simulation import case_effect, simulate
from support import subproblems
from support.hospitals import BY_HAND, DISEASES, awkward, by_hand
from support.places import DATA, needs_data
from support.procurement_reference import replay
from support.studies import finish


def assert_replays(folder, hospital, outcome):
    expected = replay(folder, dict(zip(hospital.supplies, outcome.order / MICRO, strict=True)))
    assert (outcome.treated.tolist(), outcome.feasible) == (expected.pop("treated"), expected.pop("feasible"))
    assert {name: getattr(outcome, name) for name in expected} == pytest.approx(expected)


def test_a_hospital_worked_by_hand(tmp_path):
    """Arrivals: flu 10:00, cut 12:00, suspected 12:00, flu 14:00, and the same on day 2."""
    hospital = by_hand(tmp_path)
    outcome = simulate(hospital, np.array([4, 1, 4, 2]) * MICRO)
    # Day 1: flu and cut take the two good ones; the suspected case and flu take plain. Day 2: flu takes plain; cut
    # needs two of the one left, and is closed; the suspected case takes it; the last flu case finds none.
    assert outcome.treated.tolist() == [3, 1, 2]
    assert (outcome.epidemic, outcome.treatment, outcome.cost) == pytest.approx(
        (2 * 0.4 * 0.5, 1 + 0.5 + 0.5 + 3 * 0.9, 28)
    )
    assert outcome.feasible  # though the last suspected case used its supplies up exactly
    assert hospital.demand(outcome.cases)[0] == 3 * MICRO  # the untreated case took no glove
    assert accounts.shortages(hospital, outcome) == [(1, "day 1, 14:00"), (2, "day 2, 12:00")]
    assert accounts.spending_by_disease(hospital, outcome).tolist() == [4 + 5 + 4, 5, 6 + 4]
    assert accounts.broken_limits(hospital, simulate(hospital, np.array([3, 9, 4, 1]) * MICRO)) == [
        "It costs 104.00, and the budget is 60.00.",
        "epidemic: 1 case treated, of 2 required.",
        "glove: the order is for 3, and it comes in packs of 2.",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_the_simulation_agrees_with_the_plain_reference(tmp_path, seed):
    hospital = awkward(tmp_path, seed) if seed else write_sample("small", tmp_path) or read_hospital(tmp_path)
    rng, most = np.random.default_rng(seed), purchase_ranges(hospital, hospital.expected)[1] // hospital.pack
    for share in (0.2, 0.5, 1.0):
        assert_replays(
            tmp_path,
            hospital,
            simulate(hospital, rng.binomial(most, share * rng.random(len(most)) ** 0.3) * hospital.pack),
        )


@pytest.mark.parametrize("seed", range(16))
def test_direct_plans_replay_as_feasible_and_lie_under_the_bound(tmp_path, seed):
    hospital = awkward(tmp_path, seed, storage=seed % 2)
    plans = planner.plan(hospital)
    front = planner.scores(plans)
    assert plans and (front[:, 1] <= treatment_bounds(hospital, front[:, 0]) + 1e-9).all()
    for each in plans:
        assert each.feasible
        assert_replays(tmp_path, hospital, each)


@pytest.mark.parametrize("outer", ["nsga2", "moead", "demowsa", "mopso"])
def test_every_divided_plan_replays_as_feasible(tmp_path, outer):
    hospital = awkward(tmp_path, len(outer), storage=outer < "n")
    division, scorer = HospitalDivision(hospital), Scorer(hospital)
    problem = division.problem(OBJECTIVES, constraints(hospital))
    opt = finish(
        at.optimizer(problem, "transform-divide", budget=80, seed=1, division=division, outer=outer, population=10),
        scorer,
    )
    assert (opt.history()["untreated"] == 0).all() and (opt.history()["cost"] <= hospital.budget).all()
    assert opt.state["subproblems_solved"] <= 7 * 11
    for params, f in zip(opt.result().params, opt.result().f, strict=True):
        assert_replays(tmp_path, hospital, outcome := simulate(hospital, scorer.order(**params)))
        assert outcome.feasible and [outcome.epidemic, outcome.treatment] == f.tolist()


def test_without_repair_shared_supplies_make_divided_plans_infeasible(tmp_path):
    for sharing in (0.0, 0.6):
        write_hospital(SIZES["small"]._replace(diseases=30), tmp_path / str(sharing), sharing=sharing)
        hospital = read_hospital(tmp_path / str(sharing))
        division = HospitalDivision(hospital)
        solutions = [
            division.solve(part, budget, np.random.default_rng(0))
            for part, budget in enumerate((division.low + division.high) / 2)
        ]
        assert (simulate(hospital, division.divided_order(solutions)).untreated > 0) == (sharing > 0)


def test_the_bound_holds_over_every_order_and_the_planner_finds_the_best(tmp_path):
    hospital = by_hand(tmp_path, hospital=("60", "45"))
    every = [simulate(hospital, np.array(order) * MICRO) for order in product([0, 2, 4], range(6), range(11), range(3))]
    best = planner.scores(planner.best_plans(every))
    assert (best[:, 1] <= treatment_bounds(hospital, best[:, 0])).all()
    assert planner.scores(planner.plan(hospital))[-1] == pytest.approx(best[-1])


def test_with_no_sharing_the_gap_is_under_one_percent(tmp_path):
    write_hospital(SIZES["h1-1"], tmp_path, seed=7, sharing=0)
    hospital = read_hospital(tmp_path)
    front = planner.scores(planner.plan(hospital))
    assert len(front) > 5 and (1 - front[:, 1] / treatment_bounds(hospital, front[:, 0])).max() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_the_best_treatment_is_the_best_of_all(tmp_path, seed):
    p, rng = awkward(tmp_path, seed).protocols, np.random.default_rng(seed)
    w = marginal.workspace(p)
    for disease, gain in product(range(7), [0, 5, 20, 100]):
        w.cost[:] = rng.uniform(0, 10, len(w.cost))
        items, values = range(p.first_item[disease], p.first_item[disease + 1]), []
        for options in product(*(range(p.first_option[item], p.first_option[item + 1]) for item in items)):
            w.choice[items] = options
            values.append(gain * case_effect(p, disease, w.choice) - w.cost[list(options)].sum())
        assert marginal.best_treatment(p, disease, float(gain), w) == pytest.approx(max(values))


def test_tabu_search_reaches_the_exact_optimum():
    hits = []
    for index in range(16):
        problem, budget = subproblems.subproblem(index)
        best = subproblem.exact_optimum(problem, budget)
        for seed in range(10):
            counts = subproblem.tabu_search(problem, budget, np.random.default_rng(seed))
            assert (
                subproblem.cost_of(problem, counts) <= budget and subproblem.effect_of(problem, counts) <= best + 1e-8
            )
            assert (np.add.reduceat(counts, problem.first_option[:-1]) == problem.cases).all()
            hits.append(subproblem.effect_of(problem, counts) > best - 1e-8)
    assert np.mean(hits) >= 0.95


def test_the_ranges_and_the_complexity_ratio(tmp_path):
    hospital = by_hand(tmp_path)
    assert (np.array(purchase_ranges(hospital, hospital.expected)) / MICRO).tolist() == [[4, 0, 0, 0], [4, 5, 10, 2]]
    division = HospitalDivision(hospital)
    assert (division.low.tolist(), division.high.tolist(), division.total) == ([6, 8, 10], [30, 20, 10], 56)
    assert approximate_ratio(25_000, 450, 1100, 95, 66, 37, 47_000) == pytest.approx(79, abs=0.5)  # the paper prints 58


@pytest.mark.parametrize("name", ["h1-1", "h5-2"])
def test_samples_have_the_sizes_of_table_2(tmp_path, name):
    write_sample(name, tmp_path)
    hospital, size = read_hospital(tmp_path), SIZES[name]
    p, common = (
        hospital.protocols,
        (hospital.protocols.group[hospital.item_of] >= 0) & (hospital.disease_of < size.diseases),
    )
    items = len(set(hospital.item_of[common]))
    found = len(hospital.diseases) - 1, len(hospital.supplies), hospital.expected[:-1].sum(), hospital.expected[-1]
    assert (*found, items / size.diseases, common.sum() / items, hospital.budget) == pytest.approx(size, abs=0.01)
    assert len(set(hospital.item_of[common & (np.bincount(p.supply)[p.supply] > 1)])) > items / 3


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"treatments": ("cut,drug,good", "cut,drug,god")}, "treatments.csv, row 5: unknown supply 'god'"),
        ({"treatments": ("cut,drug,good", "cat,drug,good")}, "treatments.csv, row 5: unknown disease 'cat'"),
        ({"treatments": ("good,1,0.9", "good,1,")}, "treatments.csv, row 5: effect is empty"),
        ({"treatments": ("face,mask", "drug,mask")}, "treatments.csv, row 8: group differs from row 7"),
        ({"supplies": ("good,10", "good,-10")}, "supplies.csv, row 3: price must not be negative"),
        ({"supplies": ("mask", "good,9,0,1,1\nmask")}, "supplies.csv, row 5: the supply 'good' is also in row 3"),
        (
            {"diseases": ("0,0,0\n", "0,0,0\nburn,1,1,1,1,8,0,0,0\n")},
            "diseases.csv, row 4: the disease 'burn' has no treatment",
        ),
        ({"diseases": ("flu,4,2", "flu,4,5")}, r"diseases.csv, row 2: low \(5\) is above expected \(4\)"),
        ({"diseases": ("flu,4,2,4", "flu,5000000,2,5000000")}, "over the limit of 5,000,000"),
        ({"hospital": ("budget", "money")}, "hospital.toml: unknown key 'money'"),
        ({"hospital": ("60", "5")}, "budget of 5.00 is too small: the cheapest plan found .* costs 18.00"),
        ({"hospital": ("days", "storage = 2\ndays")}, "storage of 2.00 is too small"),
    ],
)
def test_a_wrong_hospital_names_the_place_and_the_cause(tmp_path, edit, words):
    with pytest.raises(at.InputError, match=words):
        planner.plan(by_hand(tmp_path, **edit))


@pytest.mark.parametrize("settings", [[["Settings"], ["Budget", 60], ["days", 2]], [["budget", "days"], [60, 2]]])
def test_one_workbook_is_the_same_hospital(tmp_path, settings):
    book = openpyxl.Workbook()
    tables = {
        name[:-4].title(): [line.split(",") for line in text.splitlines()]
        for name, text in BY_HAND.items()
        if "csv" in name
    }
    for name, rows in {**tables, "settings": settings}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(cell) if str(cell)[:1].isdigit() else cell or None for cell in row])
    book.save(tmp_path / "ours.xlsx")
    assert read_hospital(tmp_path / "ours.xlsx").fingerprints() == by_hand(tmp_path).fingerprints()


@needs_data
def test_a_real_price_list_loads_as_it_is(tmp_path):
    by_hand(tmp_path)
    tariff = DATA / "supplies/nhs_drug_tariff_part_viiia_2025-07.csv"
    code = tariff.read_text(encoding="utf-8", errors="replace").split("Basic Price")[1].split(",")[4]
    columns = '{ supply = "VMPP Snomed Code", price = "Basic Price", pack = "Pack size" }'
    (tmp_path / "hospital.toml").write_text(f'budget = 1e7\n[supplies]\nfile = "{tariff}"\ncolumns = {columns}')
    (tmp_path / "treatments.csv").write_text(
        "disease,item,supply,quantity,effect\n" + "".join(f"{d},,{code},1,\n" for d in ("flu", "cut", "epidemic"))
    )
    hospital = read_hospital(tmp_path)
    assert len(hospital.supplies) == 3682 and hospital.supplies[0] == code and planner.plan(hospital)


def test_the_front_reaches_the_most_epidemic_control_that_the_budget_buys(tmp_path):
    tables = {
        "hospital.toml": "budget = 10000",
        "supplies.csv": "supply,price,stock,pack\nA,1200,0,1\nB,150,2,1\ncheap,4.5,0,10\ndear,22,0,5\n",
        "diseases.csv": DISEASES + "lung,60,40,80,2,24,0.1,1,0.02\nskin,100,50,120,1,8,0.01,0.5,0.01\n",
        "treatments.csv": "disease,item,supply,quantity,effect\nepidemic,i,A,1,0.9\nepidemic,i,B,1,0.5\n"
        "lung,i,dear,3,0.95\nlung,i,cheap,5,0.7\nskin,i,dear,1,0.9\nskin,i,cheap,2,0.8\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    # Twelve suspected cases, and six of A are the most that leave enough for the `low` numbers.
    assert planner.scores(planner.plan(read_hospital(tmp_path)))[:, 0] == pytest.approx([6.8, 7.2, 7.6, 8.0, 8.4])


def test_an_effect_that_looks_like_a_percentage_draws_a_warning(tmp_path):
    assert not by_hand(tmp_path).warnings
    (warning,) = by_hand(tmp_path, treatments=("good,1,0.9", "good,1,90")).warnings
    assert "row 5" in warning and "90% meant" in warning
