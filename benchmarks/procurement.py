"""Zheng et al.'s comparison at equal CPU time, and the direct planner's speed, memory and gap, on synthetic hospitals.

python benchmarks/procurement.py compare | service | sizes | scale | tabu
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numba
import numpy as np

import asktell as at
from asktell_adapters.compare.jobs import Job
from asktell_evaluators.procurement import planner, subproblem
from asktell_evaluators.procurement.advice import advise
from asktell_evaluators.procurement.bound import treatment_bounds
from asktell_evaluators.procurement.division import HospitalDivision
from asktell_evaluators.procurement.hospital import MICRO, Hospital
from asktell_evaluators.procurement.hospital_files import read_hospital
from asktell_evaluators.procurement.problems import OBJECTIVES, Scorer, constraints
from asktell_evaluators.procurement.reserve import reserve_for_service
from asktell_evaluators.procurement.sample import SIZES, Size, write_hospital
from shared import cached, peak_megabytes, print_table, select
from support import random_periods
from support.subproblems import subproblem as sample_subproblem

SECONDS, SEEDS, POPULATION = 60, (1, 2, 3), 40
COMPARED = ("h1-1", "h3-1", "h5-2")
PAIRS = [
    ("nsga2", "nsga2"),
    ("nsga2", "cmoea"),
    ("moead", "moead-penalty"),
    ("demowsa", "decmosa"),
    ("mopso", "d2mopso"),
]
compiled_reference = numba.njit(random_periods.treat)


def generated(size: Size, sharing: float = 0.4) -> Hospital:
    with tempfile.TemporaryDirectory() as folder:
        write_hospital(size, Path(folder), sharing=sharing)
        return read_hospital(Path(folder))


def search(hospital: Hospital, method: str, seed: int, seconds: float) -> Job:
    started, scorer = time.process_time(), Scorer(hospital)
    if method == "direct":
        front = planner.scores(planner.plan(hospital))
        treatment_bounds(hospital, front[:, 0])
        return {"front": front.tolist(), "seconds": time.process_time() - started}
    settings = {"budget": 10**9, "seed": seed, "history": False, "population": POPULATION}
    if method.startswith("divide "):
        division = HospitalDivision(hospital)
        problem = division.problem(OBJECTIVES, constraints(hospital))
        opt = at.optimizer(problem, "transform-divide", division=division, outer=method.split()[1], **settings)
    else:  # without the cheapest plan to start from, these find nothing feasible
        problem, cheapest = scorer.original_problem()
        opt = at.optimizer(problem, method, **settings)
        opt.add(cheapest, scorer(**cheapest))
    while time.process_time() - started < seconds:
        for trial in opt.ask(4):
            opt.tell(trial, scorer(**trial.params))
    result = opt.result()
    return {
        "front": result.f.tolist() * result.feasible,
        "evaluations": result.evaluations,
        "seconds": time.process_time() - started,
    }


def timed_search(size: str, method: str, seed: int) -> Job:
    search(generated(SIZES["small"]), method, seed, 0.5)  # loads the compiled code
    return search(generated(SIZES[size]), method, seed, SECONDS)


def compare() -> None:
    methods = list(
        dict.fromkeys(["direct", *(f"divide {outer}" for outer, _ in PAIRS), *(rival for _, rival in PAIRS)])
    )
    jobs = [{"size": z, "method": m, "seed": s} for s in SEEDS for z in COMPARED for m in methods]
    runs, pairs, best = cached("procurement", timed_search, jobs), [], []
    for size in COMPARED:
        hospital = generated(SIZES[size])
        cheapest = planner.scores([planner.cheapest_shelf(hospital, hospital.low).outcome])[0]
        fronts = {m: [run["front"] for run in select(runs, size=size, method=m)] for m in methods}
        volume, gain = (
            {m: [at.hypervolume(f, corner, maximise=True) for f in fronts[m]] for m in methods}
            for corner in ([0, 0], cheapest)
        )
        for outer, rival in PAIRS:
            ours = f"divide {outer}"
            with np.errstate(divide="ignore"):  # a rival may gain nothing on the cheapest plan
                ratios = [float(np.median(measure[ours]) / np.median(measure[rival])) for measure in (volume, gain)]
            covers = [
                f"{np.mean([at.coverage(a, b, maximise=True) for a in fronts[one] for b in fronts[other]]):.0%}"
                for one, other in ((ours, rival), (rival, ours))
            ]
            evaluations = [
                round(np.median([run["evaluations"] for run in select(runs, size=size, method=m)]))
                for m in (ours, rival)
            ]
            pairs.append([size, outer, rival, *ratios, " / ".join(covers), "{:,} / {:,}".format(*evaluations)])
        divided = max(max(volume[m]) for m in methods if m.startswith("divide"))
        seconds = max(run["seconds"] for run in select(runs, size=size, method="direct"))
        best.append([size, f"{volume['direct'][0] / divided:.3f}", seconds, f"1/{SECONDS / seconds:.0f}"])
    header = [
        "Size",
        "Outer algorithm",
        "Direct rival",
        "Hypervolume ratio",
        "Above the cheapest plan",
        "Covers / is covered",
        "Evaluations",
    ]
    print_table(f"Transform-and-divide against direct search, {SECONDS} CPU seconds each", header, pairs)
    print_table(
        "The direct planner against the best transform-and-divide run",
        ["Size", "Hypervolume ratio", "CPU seconds", "Share of the time"],
        best,
    )


def planned(size: Size, sharing: float) -> tuple[float, float, float, float]:
    """Seconds to plan and bound, the median and the worst gap, and the process's peak megabytes."""
    search(generated(SIZES["small"]), "direct", 1, 0)
    hospital, started = generated(size, sharing), time.process_time()
    front = planner.scores(planner.plan(hospital))
    gaps = 1 - front[:, 1] / treatment_bounds(hospital, front[:, 0])
    return time.process_time() - started, float(np.median(gaps)), float(gaps.max()), peak_megabytes()


def sizes() -> None:
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for name, size in list(SIZES.items())[1:]:
            shared, apart = (pool.submit(planned, size, sharing).result() for sharing in (0.4, 0.0))
            ratio = HospitalDivision(generated(size)).complexity_ratio()
            rows.append(
                [
                    name,
                    f"{shared[0]:.1f}",
                    f"{shared[1]:.2%}, {shared[2]:.2%}",
                    f"{apart[1]:.2%}, {apart[2]:.2%}",
                    "{:.0f}, {:.0f}".format(*ratio),
                ]
            )
    header = ["Size", "CPU seconds", "Gap with sharing: median, worst", "With no sharing", "Eq. 13, Eq. 14"]
    print_table(f"The direct planner; peak memory over all sizes {apart[3]:.0f} MB", header, rows)


def recommended(name: str, seed: int) -> Job:
    """The budget is the sample's, or a fifth above the least that reaches `service` if that is more."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_hospital(SIZES[name], folder, seed)
        hospital = read_hospital(folder)
        least = reserve_for_service(hospital)[0].cheapest.cost
        budget, started = max(hospital.budget, 1.2 * least), time.process_time()
        advice = advise(replace(hospital, budget=budget))
        seconds = time.process_time() - started
        order = dict(zip(hospital.supplies, advice.plans[advice.recommended].order / MICRO, strict=True))
        reference = random_periods.service(folder, order, 1000, seed=2027, treat=compiled_reference)
    shares = [least / hospital.budget, advice.services[advice.recommended].share, reference, *advice.gaps]
    return {"shares": [float(share) for share in shares], "seconds": seconds}


def service() -> None:
    """The recommended order in 1,000 fresh periods of the tests' plain reference, compiled as it stands."""
    jobs = [{"name": "small", "seed": seed} for seed in range(1, 11)]
    jobs += [{"name": name, "seed": 1} for name in list(SIZES)[1:]]
    rows = [
        [run["name"], run["seed"], *(f"{share:.1%}" for share in run["shares"]), run["seconds"]]
        for run in cached("procurement-service", recommended, jobs)
    ]
    header = ["Size", "Seed", "Least budget / sample's", "Service: stated", "By the reference"]
    print_table("The recommended order", [*header, "Gap: same reserve", "Same peak", "CPU seconds"], rows)


def scale() -> None:
    base = SIZES["h3-1"]
    large = base._replace(**{name: 10 * getattr(base, name) for name in ("diseases", "supplies", "cases", "budget")})
    small_seconds, large_seconds = (planned(size, 0.4)[0] for size in (base, large))
    print_table(
        "CPU seconds",
        ["328 diseases", "3,280", "Ratio"],
        [[small_seconds, large_seconds, large_seconds / small_seconds]],
    )


def tabu() -> None:
    hits = []
    for index in range(16):
        problem, budget = sample_subproblem(index)
        best = subproblem.exact_optimum(problem, budget)
        found = [subproblem.tabu_search(problem, budget, np.random.default_rng(seed)) for seed in range(50)]
        hits.append(np.mean([subproblem.effect_of(problem, counts) > best - 1e-8 for counts in found]))
    print_table(
        "Runs that reach the exact optimum, 50 on each of 16",
        ["Overall", "Worst subproblem"],
        [[f"{np.mean(hits):.1%}", f"{min(hits):.0%}"]],
    )


if __name__ == "__main__":
    {"compare": compare, "service": service, "sizes": sizes, "scale": scale, "tabu": tabu}[sys.argv[1]]()
