"""asktell beside its peers, on the same work in the same run. Run it twice: the first time compiles.

python benchmarks/speed.py [kernel | served | million | start]
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import msgpack
import numpy as np
import zmq

import asktell as at
from asktell.arrays import Floats
from asktell.contract.optimizer import engine_of
from asktell_adapters import run
from asktell_adapters.compare.single_run import spread_subset
from asktell_adapters.drivers.live import LiveStudy
from asktell_adapters.drivers.server import Server
from asktell_adapters.wire.router import Router
from asktell_evaluators import benchmark
from shared import peak_megabytes, print_table
from support.processes import ASKTELL, Processes, asktell, free_address
from support.studies import PLANE, plane, write_study

ZDT1 = benchmark("zdt1")


def timed(work: Callable[[int], Floats], evaluations: int, keep: int, repeats: int = 3) -> tuple[float, float]:
    """Median microseconds for each evaluation, and median IGD of at most `keep` points."""
    seconds, quality = [], []
    for seed in range(1, repeats + 1):
        started = time.perf_counter()
        front = work(seed)
        seconds.append(time.perf_counter() - started)
        quality.append(at.igd(spread_subset(front, keep), ZDT1.front))
    return 1e6 * float(np.median(seconds)) / evaluations, float(np.median(quality))


def ours(algorithm: str, size: int, generations: int) -> tuple[float, float]:
    def work(seed: int) -> Floats:
        opt = at.optimizer(ZDT1.problem, algorithm, budget=size * generations, seed=seed, population=size)
        while batch := opt.ask():
            opt.tell(batch, ZDT1.evaluate(batch.x))
        return opt.result().f

    work(0)
    return timed(work, size * generations, size, 5)


def pymoo(algorithm: str, size: int, generations: int) -> tuple[float, float]:
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    weights = get_reference_directions("das-dennis", 2, n_partitions=size - 1)
    method = NSGA2(pop_size=size) if algorithm == "nsga2" else MOEAD(weights)
    repeats = 3 if algorithm == "nsga2" else 1
    return timed(
        lambda seed: minimize(get_problem("zdt1"), method, ("n_gen", generations), seed=seed).F,
        size * generations,
        size,
        repeats,
    )


def pygmo(size: int, generations: int) -> tuple[float, float]:
    import pygmo as pg

    def work(seed: int) -> Floats:
        method = pg.nsga2(gen=generations - 1, m=1 / 30, eta_c=15, eta_m=20, seed=seed)
        return pg.algorithm(method).evolve(pg.population(pg.zdt(1, 30), size, seed=seed)).get_f()

    return timed(work, size * generations, size)


def one_at_a_time(trials: int = 3000) -> tuple[tuple[float, float], tuple[float, float]]:
    import optuna

    names = [f"x{k}" for k in range(30)]

    def zdt1(first: float, *rest: float) -> tuple[float, float]:
        g = 1 + 9 * sum(rest) / 29
        return first, g * (1 - (first / g) ** 0.5)

    def with_asktell(seed: int) -> Floats:
        problem = at.Problem(dict.fromkeys(names, at.Real(0, 1)), {"a": "min", "b": "min"})
        opt = at.optimizer(problem, "nsga2", budget=trials, seed=seed, population=50)
        while not opt.done:
            for trial in opt.ask(1):
                a, b = zdt1(*trial.params.values())
                opt.tell(trial, {"a": a, "b": b})
        return opt.result().f

    def with_optuna(seed: int) -> Floats:
        study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.NSGAIISampler(seed=seed))
        study.optimize(lambda trial: zdt1(*(trial.suggest_float(name, 0, 1) for name in names)), trials)
        return np.array([trial.values for trial in study.best_trials])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return timed(with_asktell, trials, 50), timed(with_optuna, trials, 50, 1)


def kernel(_: Path) -> None:
    # The machine's speed drifts, so the closest pair takes turns, and the round with the median ratio counts.
    rounds = [(ours("nsga2", 100, 250), pygmo(100, 250)) for _ in range(7)]
    small, theirs = sorted(rounds, key=lambda pair: pair[1][0] / pair[0][0])[3]
    pairs = [
        ("nsga2, 100 × 250", "pymoo", 15, small, pymoo("nsga2", 100, 250)),
        ("nsga2, 100 × 250", "pygmo", 2, small, theirs),
        ("nsga2, 1,000 × 50", "pygmo", 5, ours("nsga2", 1000, 50), pygmo(1000, 50)),
        ("moead, 100 × 250", "pymoo", 50, ours("moead", 100, 250), pymoo("moead", 100, 250)),
        ("One trial at a time, by names", "Optuna", 30, *one_at_a_time()),
    ]
    rows = [
        [work, peer, f"{a[0]:.1f}", f"{b[0]:.1f}", f"{b[0] / a[0]:.1f}", target, f"{a[1]:.2g} / {b[1]:.2g}"]
        for work, peer, target, a, b in pairs
    ]
    print_table(
        "ZDT1, 30 variables",
        ["Work", "Peer", "Ours, µs", "Peer's, µs", "Times as fast", "Target", "IGD: ours / peer's"],
        rows,
    )


BARE_WORKER = """
import sys, msgpack, zmq
socket = zmq.Context().socket(zmq.DEALER)
socket.connect(sys.argv[1])
socket.send(msgpack.packb(None))
while True:
    trial, x, y = msgpack.unpackb(socket.recv())
    socket.send(msgpack.packb([trial, x * x + y, (x - 1) ** 2 + y]))
"""
OUR_WORKER = """
import sys
from pathlib import Path
from asktell_adapters.wire.link import Link
from asktell_adapters.workers.loading import python_spec
from asktell_adapters.workers.worker import work

class Capped(Link):
    def ask(self, most, **fields):
        return super().ask(int(sys.argv[3]), **fields)

work(Capped(sys.argv[1]), python_spec("model.py:evaluate", Path(sys.argv[2])))
"""


def bare_loop(folder: Path, trials: int = 6000) -> float:
    """Trials a second for a ZeroMQ loop that does nothing but commit each result as durably as asktell does."""
    db = sqlite3.connect(Path(tempfile.mkdtemp(dir=folder)) / "bare.db")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE results (id, a, b)")
    with Processes(folder) as processes, zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger = 0
        socket.bind(address := free_address())
        for _ in range(2):
            processes.start(sys.executable, "-c", BARE_WORKER, address)
        for peer, _ in [socket.recv_multipart() for _ in range(2)]:
            socket.send_multipart([peer, msgpack.packb([0, 0.5, 0.5])])
        started = time.perf_counter()
        for trial in range(trials):
            peer, data = socket.recv_multipart()
            with db:
                db.execute("INSERT INTO results VALUES (?, ?, ?)", msgpack.unpackb(data))
            socket.send_multipart([peer, msgpack.packb([trial, 0.5, 0.5])])
        return trials / (time.perf_counter() - started)


def our_loop(
    folder: Path, trials: int, most: int, workers: int = 2, body: str = "pass", population: int = 100
) -> float:
    write_study(folder, body)
    opt = at.optimizer(PLANE, "nsga2", budget=trials, seed=1, population=population)
    with (
        Processes(folder) as processes,
        LiveStudy(engine_of(opt), Path(tempfile.mkdtemp(dir=folder))) as study,
        Router("tcp://127.0.0.1:*") as router,
    ):
        for _ in range(workers):
            processes.start(sys.executable, "-c", OUR_WORKER, router.address, folder, most)
        time.sleep(1)  # as for the peers, the clock starts when the workers are up
        started = time.perf_counter()
        Server(router, study).serve(lambda: True)
        return trials / (time.perf_counter() - started)


def dask_loop(trials: int = 1000) -> float:
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        started = time.perf_counter()
        client.gather(client.map(lambda x: x * x, range(trials)))
        return trials / (time.perf_counter() - started)


def served(folder: Path, rounds: int = 5) -> None:
    """The disk's speed drifts, so the contenders take turns."""
    our_loop(folder, 300, 1)
    rates = [
        [bare_loop(folder), our_loop(folder, 6000, 1), dask_loop(), our_loop(folder, 60_000, 1000)]
        + [our_loop(folder, 100_000, 1000, population=1000)]
        + [our_loop(folder, 100, 1000, workers, "sum(k * k for k in range(400_000))") for workers in (1, 2)]
        for _ in range(rounds)
    ]
    bare, single, dask, batched, large, one, two = np.transpose(rates)
    pairs = [
        ("One trial a message", "A bare ZeroMQ and SQLite loop", single, bare),
        ("One trial a message", "Dask", single, dask),
        ("Batched, population 100", "The bare loop", batched, bare),
        ("Batched, population 1,000", "The bare loop", large, bare),
        ("A CPU-bound evaluator, two workers", "One worker", two, one),
    ]
    rows = [
        [work, peer, round(np.median(a)), round(np.median(b)), f"{np.median(a) / np.median(b):.2f}"]
        for work, peer, a, b in pairs
    ]
    print_table("Served and durable: trials a second", ["Work", "Against", "Ours", "Theirs", "Ratio"], rows)


def long_study(folder: Path, trials: int, history: bool) -> tuple[float, float, float]:
    """Microseconds for each trial, resuming as a share of the run, and peak megabytes."""
    run(at.optimizer(PLANE, "nsga2", budget=5000, seed=1), plane, progress=False)
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        run(at.optimizer(PLANE, "nsga2", budget=trials, seed=1, history=history), plane, study=folder, progress=False)
        seconds.append(time.perf_counter() - started)
    return 1e6 * seconds[0] / trials, seconds[1] / seconds[0], peak_megabytes()


def million(folder: Path) -> None:
    rows = []
    for trials in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            each, resuming, megabytes = pool.submit(long_study, folder / str(trials), trials, False).result()
        rows.append([f"{trials:,}", each, f"1/{1 / resuming:.0f}", round(megabytes)])
    print_table("A stored study, with history=False", ["Trials", "µs a trial", "Resuming, of the run", "Peak MB"], rows)


def start(folder: Path) -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode, as numpy does

    def seconds(work: Callable[[], object]) -> float:
        times = []
        for _ in range(7):
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
        return float(np.median(times))

    def until_hello() -> None:
        with Processes(folder) as processes, Router("tcp://127.0.0.1:*") as router:
            processes.start(*ASKTELL, "worker", router.address, "--python", f"{folder}/model.py:evaluate")
            assert router.receive(60, 1)

    write_study(folder)
    numpy = seconds(lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True))
    rows = [
        [name, f"{seconds(work) / numpy:.1f}", 3]
        for name, work in (("asktell --help", lambda: asktell("--help")), ("A worker's first message", until_hello))
    ]
    print_table(f"Starting, as a multiple of `import numpy` ({numpy:.2f} s)", ["", "Ratio", "Target"], rows)


if __name__ == "__main__":
    for part in (kernel, served, million, start):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
