"""The server under faults, under uneven evaluations, and under many workers.

python benchmarks/serving.py faults | busy | crowd
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

from shared import print_table
from support.faults import storm
from support.processes import Processes, ends_well, free_address, query
from support.studies import plane, write_study


def faults(folder: Path) -> None:
    print_table(
        "Nothing lost, and the same trials as an undisturbed run", ["", "Count"], storm(folder, 1008, 1).items()
    )


SLEEPER = """
import math, random, time
def evaluate(x):
    started = time.monotonic()
    time.sleep(random.Random(float(sum(x))).lognormvariate(math.log({mean}) - 0.5, 1))
    valley = sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in zip(x, x[1:]))
    return dict(valley=valley, size=sum(a * a for a in x), span=[started, time.monotonic()])
"""
SLEEPING = (
    '[variables]\nx = { type = "real", low = -2, high = 2, size = 10 }\n[evaluator]\npython = "model.py:evaluate"'
)
SHAPES = {
    "two objectives": '[objectives]\nvalley = "min"\nsize = "min"',
    "one, with a limit": '[objectives]\nvalley = "min"\n[constraints]\nsize = { at_most = 5 }',
}
BUSY_STUDIES = [
    ("nsga2:population=100", "two objectives", "true", 0.5, 6000),
    ("nsga2:population=100", "two objectives", "false", 0.5, 800),
    *(("auto", shape, "true", 5, 1200) for shape in SHAPES),
]


def busy(folder: Path, workers: int = 64) -> None:
    """Real worker processes that sleep for log-normal times, with a sigma of 1."""
    rows = []
    for number, (algorithm, shape, mode, mean, budget) in enumerate(BUSY_STUDIES):
        out, study = folder / str(number), folder / "study.toml"
        (folder / "model.py").write_text(SLEEPER.format(mean=mean))
        study.write_text(f"budget = {budget}\nasynchronous = {mode}\n{SHAPES[shape]}\n{SLEEPING}")
        with Processes(folder) as processes:
            running = processes.asktell("run", study, "--out", out, "--workers", workers, "--algorithm", algorithm)
            running.wait()  # for longer than a test would
            ends_well(running)
        spans = np.array(query(out, "SELECT notes ->> '$.span[0]', notes ->> '$.span[1]' FROM trials"))
        joined = max(first for (first,) in query(out, "SELECT min(notes ->> '$.span[0]') FROM trials GROUP BY worker"))
        shares = [
            np.ptp(spans.clip(start, spans[:, 0].max()), axis=1).sum() / (workers * (spans[:, 0].max() - start))
            for start in (spans.min(), joined)
        ]
        rows.append([algorithm, shape, mode, mean, len(spans), *(f"{share:.1%}" for share in shares)])
    header = [
        "Algorithm",
        "Problem",
        "Asynchronous",
        "Mean seconds",
        "Trials",
        "Busy from the first trial",
        "Busy from when all had started",
    ]
    print_table(f"{workers} workers, until the last trial is handed out", header, rows)


def crowd(folder: Path, workers: int = 1000, budget: int = 30_000, seconds: float = 1.0) -> None:
    """Simulated workers: one socket each, in this process, answering each trial after a second."""
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (8 * workers, max(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 8 * workers))
    )
    address, out = free_address(), folder / "out"
    with Processes(folder) as processes, zmq.Context() as context:
        server = processes.serve(
            write_study(folder, budget=budget, head="asynchronous = true"),
            out,
            address,
            "--algorithm",
            "nsga2:population=100",
        )
        context.set(zmq.MAX_SOCKETS, 2 * workers)
        poller, asked_at, due, waits = zmq.Poller(), {}, [], []
        for _ in range(workers):
            socket = context.socket(zmq.DEALER)
            socket.connect(address)
            socket.send(msgpack.packb({"v": 1, "type": "hello", "seq": 0}))
            poller.register(socket, zmq.POLLIN)
        active, study, started = workers, "", time.monotonic()
        while active and time.monotonic() < started + 300:
            for socket, _ in poller.poll(5):
                reply = msgpack.unpackb(socket.recv())
                study = reply.get("study", study)
                if reply["type"] == "done":
                    active -= 1
                    poller.unregister(socket)
                elif reply["type"] != "probe":
                    results = [
                        {"id": trial["id"], "outputs": plane(**trial["params"])} for trial in reply.get("trials", [])
                    ]
                    waits += [time.monotonic() - asked_at[socket]] if results else []
                    # The first requests are spread over a second, as real workers' would be.
                    pause = seconds if results else seconds * len(due) / workers
                    due.append((time.monotonic() + pause, socket, {"seq": reply["seq"] + 1, "results": results}))
            now = time.monotonic()
            for _, socket, fields in (entry for entry in due if entry[0] <= now):
                socket.send(msgpack.packb({"v": 1, "type": "ask", "study": study, **fields}))
                asked_at[socket] = now
            due = [entry for entry in due if entry[0] > now]
        elapsed = time.monotonic() - started
        context.destroy(linger=0)
        ends_well(server)
    ((served, stored),) = query(out, "SELECT count(DISTINCT worker), count(*) FROM trials WHERE status = 'done'")
    header = ["Workers with results", "Results", "A second", "Median wait for a trial, ms", "99th percentile"]
    print_table(
        "One server",
        header,
        [[served, stored, round(stored / elapsed), *(1e3 * np.percentile(waits, [50, 99])).tolist()]],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"faults": faults, "busy": busy, "crowd": crowd}[sys.argv[1]](Path(scratch))
