"""Does `auto` keep 1,000 workers busy? The workers and their minutes are simulated; the server's time is real.

Each step of the real study, with its model fits and its commits to a study file, moves the clock on by what it took.
"""

import heapq
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.study.messages import Asks, Delivers, Outcome
from asktell_adapters.drivers import live
from shared import print_table, problem_named

WORKERS, MINUTE = 1000, 60.0
# The problem, the budget, and by what share a trial's time varies.
CASES = ["zdt1/4000/0", "das-cmop7/4000/0", "rastrigin/4000/0", "das-cmop7/3000/0.5", "rastrigin/2500/0.5"]


def busy_share(name: str, budget: int, spread: float, workers: int = WORKERS) -> list[float]:
    """From the start until the last trial is handed out; and the server's own seconds, and its longest step."""
    benchmark, rng = problem_named(name), np.random.default_rng(1)
    opt = at.optimizer(benchmark.problem, budget=budget, seed=1, asynchronous=True)
    running: list[tuple[float, str, Outcome]] = []
    spans, steps, now = [], [], 0.0
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + skipped)
    skipped = 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(live, "time", clock),
        live.LiveStudy(engine_of(opt), Path(folder)) as study,
    ):
        for worker in range(workers):
            study.handle(Asks(str(worker)))
        while len(spans) < budget:
            started = time.monotonic()
            while running and running[0][0] <= now:
                _, worker_name, outcome = heapq.heappop(running)
                study.handle(Delivers(worker_name, [outcome]))
                study.handle(Asks(worker_name))
            sends = study.advance()
            steps.append(time.monotonic() - started)
            now += steps[-1]
            for send in sends:
                (trial,) = send.trials
                spans.append((now, now + MINUTE * rng.uniform(1 - spread, 1 + spread)))
                outcome = Outcome(trial.id, benchmark.evaluate(trial.x[None])[0].tolist(), {})
                heapq.heappush(running, (spans[-1][1], send.worker, outcome))
            idle = max(running[0][0] - now, 0.0)
            now, skipped = now + idle, skipped + idle
    end = spans[-1][0]
    return [sum(min(until, end) - since for since, until in spans) / (workers * end), sum(steps), max(steps)]


def main() -> None:
    rows = []
    for name, budget, spread in (case.split("/") for case in sys.argv[1:] or CASES):
        busy_share(name, 150, 0.5, workers=30)  # loads the compiled loops
        share, *seconds = busy_share(name, int(budget), float(spread))
        rows.append([name, f"{int(budget):,}", f"{MINUTE:g} ± {float(spread) * MINUTE:g}", f"{share:.1%}", *seconds])
    header = ["Problem", "Budget", "Seconds a trial", "Busy", "Server's seconds", "Longest step"]
    print_table("1,000 workers (target: 95% busy)", header, rows)


if __name__ == "__main__":
    main()
