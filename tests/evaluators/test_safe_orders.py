"""Orders with a safety margin, and the recommendation."""

import math
from dataclasses import replace

import numpy as np
import pytest

from asktell.result import compromise
from asktell_evaluators.procurement import planner
from asktell_evaluators.procurement.advice import advise
from asktell_evaluators.procurement.hospital import MICRO
from asktell_evaluators.procurement.hospital_files import read_hospital
from asktell_evaluators.procurement.order_file import order_in, order_table
from asktell_evaluators.procurement.reserve import Reserve
from asktell_evaluators.procurement.sample import SIZES, write_hospital
from asktell_evaluators.procurement.simulation import simulate
from support.hospitals import awkward
from support.places import DATA
from support.procurement_reference import replay

COMPROMISE = DATA.parent / "cases/files/compromise"


def generated(folder, diseases, seed):
    size = SIZES["small"]._replace(
        diseases=diseases, supplies=40 * diseases, cases=50 * diseases, budget=4000 * diseases
    )
    write_hospital(size, folder, seed)
    return read_hospital(folder)


@pytest.mark.parametrize("diseases", [30, 60, 120])
def test_the_recommended_order_treats_everyone_and_beats_planning_for_high(tmp_path, diseases):
    # The baseline keeps no reserve for chance, so none is asked of the recommendation.
    hospital, rng = replace(generated(tmp_path, diseases, diseases), service=0), np.random.default_rng(99)
    advice = advise(hospital)
    plan = advice.plans[advice.recommended]
    assert plan.feasible and plan.turned_away == 0
    assert simulate(hospital.with_cases(hospital.high), plan.order).turned_away == 0
    periods = (hospital.with_cases(rng.integers(hospital.low, hospital.high + 1)) for _ in range(200))
    assert np.mean([simulate(period, plan.order).turned_away == 0 for period in periods]) >= 0.95
    baselines = planner.plan(hospital.with_cases(hospital.high))
    assert plan.treatment > simulate(hospital, baselines[compromise(-planner.scores(baselines))].order).treatment


@pytest.mark.parametrize("seed", range(8))
def test_every_plan_replays_and_the_recommended_one_turns_the_fewest_away(tmp_path, seed):
    hospital = awkward(tmp_path, seed, storage=seed % 2)
    advice = advise(hospital)
    for plan in advice.plans:
        found = replay(tmp_path, dict(zip(hospital.supplies, plan.order / MICRO, strict=True)))
        assert found["feasible"] and hospital.expected.sum() - sum(found["treated"]) == plan.turned_away
    risks = [(plan.turned_away, high.turned_away) for plan, high in zip(advice.plans, advice.at_high, strict=True)]
    assert risks[advice.recommended] == min(risks)
    assert (min(risks) == (0, 0)) >= advice.cheapest_safe.feasible
    ours = planner.scores(advice.plans)
    assert all((ours >= scores - 1e-6).all(axis=1).any() for scores in planner.scores(planner.plan(hospital)))


def test_a_short_budget_treats_as_many_as_it_can_and_the_budget_named_covers_high(tmp_path):
    hospital = generated(tmp_path, 20, 1)
    needed, least = Reserve(hospital, hospital.high).cheapest.cost, planner.cheapest_plan(hospital).cost
    risks = []
    for budget in np.linspace(1.01 * least, math.ceil(needed), 5):
        advice = advise(replace(hospital, budget=budget))
        assert advice.cheapest_safe.cost == needed
        risks.append((advice.plans[advice.recommended].turned_away, advice.at_high[advice.recommended].turned_away))
    assert risks == sorted(set(risks), reverse=True) and risks[0][0] > 0 and risks[-1] == (0, 0)


@pytest.mark.skipif(not COMPROMISE.is_dir(), reason="the sample hospital is absent")
def test_the_front_matches_an_order_made_by_hand():
    hospital = read_hospital(COMPROMISE)
    order, advice = order_in(order_table(COMPROMISE / "by-hand.csv", None), hospital), advise(hospital)

    def merits(usual, high):
        return np.array([usual.epidemic, usual.treatment, -usual.turned_away, -high.turned_away])

    by_hand = merits(simulate(hospital, order), simulate(hospital.with_cases(hospital.high), order))
    assert any((merits(*pair) >= by_hand - 1e-9).all() for pair in zip(advice.plans, advice.at_high, strict=True))
    assert advice.plans[advice.recommended].turned_away == advice.at_high[advice.recommended].turned_away == 0
