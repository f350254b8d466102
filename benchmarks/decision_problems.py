"""Staffing problems with a baseline, scenarios or percentiles. All figures are made up.

The defaults were chosen on `TUNING`, and are reported on `HELD_OUT`, which has models in treat-sim and Ciw.
"""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

import asktell as at
from asktell.arrays import Floats, Ints
from asktell_adapters.study_toml import read_study
from asktell_evaluators import benchmark

TREAT_SIM = Path(__file__).resolve().parent.parent / "examples" / "treat-sim"
NO_WORSE = at.AtMost(1, relative=True)


@dataclass
class Staffing:
    problem: at.Problem
    simulate: Callable[..., dict[str, float]]
    budget: int = 600
    truth_runs: int = 3000  # in each scenario


@numba.njit(cache=True)
def waits_in_line(arrivals: Floats, services: Floats, servers: Ints) -> Floats:
    """Each patient's wait at each of the stations that all pass in turn, first come first served."""
    ready, waits = arrivals.copy(), np.zeros(services.shape)
    for station in range(len(servers)):
        free = np.zeros(servers[station])
        for patient in np.argsort(ready):
            server = free.argmin()
            waits[patient, station] = max(free[server] - ready[patient], 0)
            ready[patient] = free[server] = ready[patient] + waits[patient, station] + services[patient, station]
    return waits


def line(work: list[float], staff: Ints, seed: int, demand: Any = 1.0, patients: int = 150) -> dict[str, float]:
    """Patients come every four minutes at a demand of 1, and need `work` minutes at each station on average."""
    rng = np.random.default_rng(seed)
    arrivals = rng.exponential(4 / demand, patients).cumsum() / rng.gamma(100, 0.01)
    waits = waits_in_line(arrivals, rng.lognormal(-0.18, 0.6, (patients, len(work))) * work, np.asarray(staff))
    total = waits.sum(axis=1)
    return {"wait": total.mean(), "first_wait": waits[:, 0].mean(), "longest": total.max(), "late": (total > 30).mean()}


def lined(work: list[float], wages: list[int], most: int, limits: dict, demands: Any = None, **more: Any) -> Staffing:
    variables = {"staff": at.Integer(1, most, size=len(work)), "seed": at.Seed()}
    variables |= {"demand": demands} if demands else {}
    formulas = {"wages": f"sum({wages} * staff)"}
    return Staffing(at.Problem(variables, {"wages": "min"}, limits, formulas=formulas, **more), partial(line, work))


def unpaired(test: Staffing) -> Staffing:
    """As in a simulator with one stream of random numbers, where a change of staff changes every later draw."""

    def simulate(staff: Ints, seed: int, **more: Any) -> dict[str, float]:
        figures = test.simulate(staff=staff, seed=[seed, *staff.tolist()], patients=400, **more)
        return figures | {"stay": figures["wait"] + 30}

    return Staffing(test.problem, simulate, test.budget, test.truth_runs)


def rota(arrivals: int, demands: Any, limits: dict, **more: Any) -> Staffing:
    """Our own emergency department, for two days."""
    days = {demand: benchmark("department", days=2, arrivals=arrivals * demand) for demand in demands.values}
    variables = {**days[1].problem.variables, "demand": demands}
    wages = "sum([416, 320, 352] * nurses) + sum([1144, 880, 968] * doctors) + 150 * beds"
    problem = at.Problem(variables, {"wages": "min"}, limits, formulas={"wages": wages}, **more)
    return Staffing(problem, lambda demand, **params: days[demand](**params), 800, 1500)


def treat_sim() -> Staffing:
    problem = read_study(TREAT_SIM / "study.toml", None, None, None, local=False).problem
    return Staffing(problem, runpy.run_path(str(TREAT_SIM / "centre.py"))["simulate"], 1000, 300)


def clinic_in_ciw(staff: Ints, seed: int, demand: float) -> dict[str, float]:
    """Reception, then a nurse or a doctor; some of the doctor's patients go on to the nurse."""
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(demand / 4), None, None],
        service_distributions=[ciw.dists.Exponential(1 / 5), ciw.dists.Gamma(3, 7), ciw.dists.Gamma(2, 14)],
        routing=[[0.0, 0.4, 0.6], [0.0, 0.0, 0.0], [0.0, 0.3, 0.0]],
        number_of_servers=staff.tolist(),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(100, method="Complete")
    waits = [record.waiting_time for record in simulation.get_all_records()]
    return {"wait": sum(waits) / 100, "longest": max(waits)}


def ciw_clinic() -> Staffing:
    problem = at.Problem(
        {"staff": at.Integer(1, 12, size=3), "demand": at.Scenario([1.0, 1.3], weights=[3, 1]), "seed": at.Seed()},
        {"wages": "min"},
        {"wait": at.AtMost(1.05, relative=True), "longest": at.AtMost(70)},
        formulas={"wages": "sum([200, 320, 700] * staff)"},
        statistics={"longest": "p90"},
        baseline={"staff": [2, 7, 10]},
    )
    return Staffing(problem, clinic_in_ciw, 600, 1000)


SEASONS = at.Scenario([0.8, 0.9, 1.0, 1.15, 1.3], weights=[2, 3, 4, 2, 1])
TUNING = {
    "three stations": lambda: lined([8, 20, 14], [3, 7, 5], 15, {"wait": at.AtMost(8)}),
    "six stations": lambda: lined(
        [6, 22, 12, 30, 9, 16], [2, 6, 4, 5, 3, 4], 16, {"wait": NO_WORSE}, baseline={"staff": [2, 10, 7, 10, 6, 8]}
    ),
    "five seasons": lambda: lined([10, 25, 15, 7], [3, 7, 5, 2], 18, {"wait": at.AtMost(15)}, SEASONS),
    "bad days": lambda: lined([12, 18, 26], [3, 5, 6], 16, {"longest": at.AtMost(50)}, statistics={"longest": "p90"}),
    "unpaired stays": lambda: unpaired(
        lined(
            [5, 12, 9],
            [4, 6, 4],
            9,
            {"stay": at.AtMost(1.05, relative=True)},
            at.Scenario([0.6, 0.8, 1]),
            baseline={"staff": [4, 6, 7]},
        )
    ),
    "unpaired waits": lambda: unpaired(lined([10, 22, 7, 16], [3, 7, 2, 5], 14, {"wait": at.AtMost(6)})),
    "theatres": lambda: lined(
        [20, 35, 8, 14, 24],
        [4, 9, 2, 3, 5],
        20,
        {"late": at.AtMost(0.2), "first_wait": at.AtMost(3)},
        SEASONS,
        statistics={"first_wait": "mean"},
    ),
    "small rota": lambda: rota(
        110,
        at.Scenario([1, 1.2]),
        {"wait": at.AtMost(1.05, relative=True), "long_stays": at.AtMost(0.15)},
        baseline={"nurses": [3, 3, 3], "doctors": [4, 4, 4], "beds": 24},
    ),
}
HELD_OUT = {
    "treat-sim": treat_sim,
    "Ciw clinic": ciw_clinic,
    "ward": lambda: lined(
        [15, 9, 28],
        [41, 32, 35],
        14,
        {"wait": at.AtMost(1.05, relative=True), "longest": at.AtMost(90)},
        at.Scenario([0.9, 1.1, 1.3], weights=[6, 5, 1]),
        statistics={"longest": "p90"},
        baseline={"staff": [8, 7, 9]},
    ),
    "day unit": lambda: lined(
        [11, 27, 17, 6],
        [3, 8, 4, 2],
        18,
        {"late": at.AtMost(0.15), "first_wait": at.AtMost(2)},
        at.Scenario([0.7, 0.9, 1.0, 1.25], weights=[1, 3, 3, 1]),
        statistics={"first_wait": "mean"},
    ),
    "rota": lambda: rota(
        170,
        at.Scenario([1, 1.15], weights=[3, 1]),
        {"wait": NO_WORSE, "long_stays": at.AtMost(0.2)},
        statistics={"long_stays": "p80"},
        baseline={"nurses": [4, 4, 4], "doctors": [6, 6, 6], "beds": 30},
    ),
    "already best": lambda: lined([8, 20, 14], [3, 7, 5], 15, {"wait": NO_WORSE}, baseline={"staff": [4, 7, 6]}),
}


@cache
def staffing(name: str) -> Staffing:
    return (TUNING | HELD_OUT)[name]()
