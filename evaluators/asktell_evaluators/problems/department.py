"""Patient flow through a synthetic emergency department, minute by minute. No figure comes from a real hospital.

A patient sees a triage nurse in order of arrival, then waits for a bed and a doctor, the most urgent first. The doctor
leaves after the consultation, and the patient keeps the bed for treatment. Staff finish the patient in hand when their
shift ends. A seed fixes the patients and their needs whatever the rota, so rotas that share it face the same week.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled
from asktell.errors import number, whole
from asktell.problem.limits import AtMost
from asktell.problem.problem import Problem
from asktell.problem.variables import Integer, Seed
from asktell_evaluators.problems.benchmark import Benchmark

DAY, SHIFT = 1440, 480  # minutes; the shifts start at midnight, 8:00 and 16:00
ARRIVALS_BY_HOUR = np.array([5, 4, 3, 3, 3, 3, 4, 6, 9, 12, 14, 14, 13, 13, 12, 12, 12, 13, 13, 12, 11, 9, 8, 6])
DAILY_SWING = 0.12  # the deviation of a day's demand, as a share
CLASS_SHARES = (0.1, 0.45, 0.45)  # emergency, urgent, standard
TRIAGE_MINUTES, CONSULTATION_MINUTES, TREATMENT_MINUTES = 12, np.array([50, 30, 18]), np.array([130, 85, 35])
TIME_SPREAD = 0.55  # the deviation of a time's logarithm
LONG_STAY = 240
NURSE_HOUR, DOCTOR_HOUR, BED_DAY = 40, 110, 150  # costs
SHIFT_PREMIUMS = np.array([1.3, 1.0, 1.1])


class Patients(NamedTuple):
    """In order of arrival. Times are whole minutes."""

    arrival: Ints
    urgency: Ints
    triage: Ints
    consultation: Ints
    treatment: Ints


def draw_patients(rng: Rng, days: int, daily: float) -> Patients:
    demand = daily * rng.gamma(DAILY_SWING**-2, DAILY_SWING**2, (days, 1))
    counts = rng.poisson(demand * ARRIVALS_BY_HOUR / ARRIVALS_BY_HOUR.sum()).ravel()
    hours = np.repeat(np.arange(24 * days), counts)
    arrival = np.sort(60 * hours + rng.integers(60, size=len(hours)))
    urgency = np.searchsorted(np.cumsum(CLASS_SHARES)[:-1], rng.random(len(hours)))

    def minutes(mean: Ints | int) -> Ints:
        factors = rng.lognormal(-(TIME_SPREAD**2) / 2, TIME_SPREAD, len(hours))
        return np.clip(mean * factors, 1, DAY).round().astype(np.int64)

    triage, consultation = minutes(TRIAGE_MINUTES), minutes(CONSULTATION_MINUTES[urgency])
    return Patients(arrival, urgency, triage, consultation, minutes(TREATMENT_MINUTES[urgency]))


@compiled
def minutes_seen(patients: Patients, nurses: Ints, doctors: Ints, beds: int) -> Ints:
    """When each patient's consultation starts. Every shift needs a nurse and a doctor."""
    count, classes = len(patients.arrival), len(CLASS_SHARES)
    seen = np.full(count, -1)
    triaged = np.zeros(count, np.int64)
    calendar = 2 * DAY + 1  # a ring, longer than anything is held
    nurses_back, doctors_back, beds_back = np.zeros((3, calendar), np.int64)
    busy_nurses = busy_doctors = busy_beds = next_triage = finished = minute = 0
    oldest = np.zeros(classes, np.int64)  # nobody of a class before this patient still waits
    while finished < count:
        now, shift = minute % calendar, minute % DAY // SHIFT
        busy_nurses -= nurses_back[now]
        busy_doctors -= doctors_back[now]
        busy_beds -= beds_back[now]
        nurses_back[now] = doctors_back[now] = beds_back[now] = 0
        while next_triage < count and patients.arrival[next_triage] <= minute and busy_nurses < nurses[shift]:
            triaged[next_triage] = minute + patients.triage[next_triage]
            nurses_back[triaged[next_triage] % calendar] += 1
            busy_nurses += 1
            next_triage += 1
        for urgency in range(classes):
            patient = oldest[urgency]
            while patient < next_triage and busy_doctors < doctors[shift] and busy_beds < beds:
                if patients.urgency[patient] == urgency and seen[patient] < 0 and triaged[patient] <= minute:
                    seen[patient] = minute
                    consulted = minute + patients.consultation[patient]
                    doctors_back[consulted % calendar] += 1
                    beds_back[(consulted + patients.treatment[patient]) % calendar] += 1
                    busy_doctors += 1
                    busy_beds += 1
                    finished += 1
                if patient == oldest[urgency] and (patients.urgency[patient] != urgency or seen[patient] >= 0):
                    oldest[urgency] += 1
                patient += 1
        minute += 1
    return seen


def department(*, days: int = 7, arrivals: float = 180, long_stays: float = 0.1) -> Benchmark:
    """A rota for `arrivals` patients a day, such that at most a share `long_stays` stay over four hours.

    A run is `days` long, after a day of warming up. `cost` is for a day, and `wait` is in minutes until a doctor.
    """
    days = whole("days", days, 1, 365)
    arrivals = number("arrivals", arrivals, 20, 400)
    problem = Problem(
        {"nurses": Integer(1, 6, size=3), "doctors": Integer(1, 10, size=3), "beds": Integer(10, 40), "seed": Seed()},
        {"cost": "min", "wait": "min"},
        {"long_stays": AtMost(number("long_stays", long_stays, 0, 1))},
    )

    def run(row: Ints) -> list[float]:
        nurses = row[:3]
        doctors = row[3:6]
        beds = int(row[6])
        seed = int(row[7])
        patients = draw_patients(np.random.default_rng(seed), days + 1, arrivals)
        waits = minutes_seen(patients, nurses, doctors, beds) - patients.arrival
        stays = waits + patients.consultation + patients.treatment
        counted = patients.arrival >= DAY
        wages = SHIFT / 60 * SHIFT_PREMIUMS @ (NURSE_HOUR * nurses + DOCTOR_HOUR * doctors)
        return [round(wages) + BED_DAY * beds, waits[counted].mean(), (stays[counted] > LONG_STAY).mean()]

    def evaluate(x: Floats) -> Floats:
        return np.array([run(row) for row in x.astype(np.int64, order="C")], dtype=float).reshape(len(x), 3)

    return Benchmark(problem, evaluate, raw_units=False)
