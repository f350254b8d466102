import numpy as np
import pytest

from asktell_evaluators import benchmark
from asktell_evaluators.problems.department import DAY, SHIFT, draw_patients, minutes_seen


def plainly(patients, nurses, doctors, beds):
    everyone, triaged, seen, minute = range(len(patients.arrival)), {}, {}, 0
    while len(seen) < len(everyone):
        shift = minute % DAY // SHIFT
        for p in everyone:
            due = p not in triaged and patients.arrival[p] <= minute
            if due and sum(end > minute for end in triaged.values()) < nurses[shift]:
                triaged[p] = minute + patients.triage[p]
        ready = [p for p, end in triaged.items() if end <= minute and p not in seen]
        for p in sorted(ready, key=lambda p: (patients.urgency[p], p)):
            consulted = {q: start + patients.consultation[q] for q, start in seen.items()}
            in_bed = sum(end + patients.treatment[q] > minute for q, end in consulted.items())
            if sum(end > minute for end in consulted.values()) < doctors[shift] and in_bed < beds:
                seen[p] = minute
        minute += 1
    return [seen[p] for p in everyone]


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_flow_agrees_with_a_plain_one(seed):
    rng = np.random.default_rng(seed)
    rota = draw_patients(rng, 2, 45), rng.integers(1, 3, 3), rng.integers(1, 3, 3), 4 + seed
    assert minutes_seen(*rota).tolist() == plainly(*rota)


def test_a_seed_fixes_the_week_and_more_doctors_shorten_it():
    test, rota = benchmark("department"), {"nurses": [2, 3, 3], "beds": 25}
    few, again, other = (test(**rota, doctors=[3, 5, 5], seed=seed) for seed in (1, 1, 2))
    many = test(**rota, doctors=[4, 7, 7], seed=1)
    assert few == again != other and few["cost"] == other["cost"] == 19_270
    assert many["wait"] < few["wait"] and many["long_stays"] < few["long_stays"]
