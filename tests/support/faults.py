"""A seeded storm of faults on real processes. Run as a script, this is a worker that repeats its messages."""

import json
import random
import signal
import struct
import sys
import time
from collections import Counter
from pathlib import Path

from asktell_adapters.wire.link import Link
from asktell_adapters.workers.loading import python_spec
from asktell_adapters.workers.worker import work

LINK_TIMEOUT = 1.0


class StammeringLink(Link):
    """Sends some requests twice, and some old ones again. Logs each result that the server acknowledges."""

    def __init__(self, address, folder, seed):
        super().__init__(address, patience=120)
        self.folder, self.chance, self.sent = folder, random.Random(seed), []

    def _send(self, data):
        super()._send(data)
        self.sent = [*self.sent[-5:], data]
        if self.chance.random() < 0.1:
            super()._send(self.chance.choice(self.sent))
            self._log("repeats", 1)

    def _deliver(self, kind, results, **fields):
        reply = super()._deliver(kind, results, **fields)
        if not self.done:
            self._log("acknowledged", results)
        return reply

    def _log(self, name, value):
        with (self.folder / name).open("a") as file:
            file.write(json.dumps(value) + "\n")


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def storm(folder, faults, seed, workers=3):
    """Inflict `faults` kills, freezes, outages and strangers on a study, check it, and return what happened."""
    from support.processes import Processes, ends_well, finished, free_address, query, wait_for
    from support.strangers import KINDS, intrude
    from support.studies import assert_undisturbed, write_study

    chance, address, out, budget = random.Random(seed), free_address(), folder / "out", 40 * faults + 200
    body = """
        if (here / "outage").exists(): raise OSError("no licence")
        time.sleep(0.05 * (here / "stormy").exists())
    """
    study = write_study(folder, body, budget)
    (folder / "stormy").touch()
    happened, thaw_at = Counter(), {}

    def check_acknowledged():
        acknowledged = [result for results in lines(folder / "acknowledged") for result in results]
        stored = dict(query(out, "SELECT id, outputs FROM trials"))
        for result in (result for result in acknowledged if "outputs" in result):
            assert stored[result["id"]] == struct.pack("<2d", *result["outputs"].values()), "a result was lost"
        happened["results acknowledged"] = len(acknowledged)

    with Processes(folder) as processes:

        def new_server():
            return processes.serve(study, out, address, "--link-timeout", LINK_TIMEOUT)

        def new_worker():
            return processes.start(sys.executable, "-P", __file__, address, folder, chance.randrange(10**6))

        crew, server = [new_worker() for _ in range(workers)], new_server()
        kinds = ["server killed", "worker killed", "worker frozen", "worker killed", "worker frozen", "worker killed"]
        kinds += ["stranger"] * 5 + ["outage"]
        for fault in chance.sample(kinds * -(-faults // len(kinds)), faults):
            before = finished(out)

            def progressed(before=before):
                for frozen in [frozen for frozen, when in thaw_at.items() if when < time.monotonic()]:
                    frozen.send_signal(signal.SIGCONT)
                    del thaw_at[frozen]
                return finished(out) > before + 2

            wait_for(progressed)
            time.sleep(chance.random() / 20)
            victim = chance.randrange(workers)
            if fault == "server killed":
                server.kill()
                server.wait()
                check_acknowledged()
                server = new_server()
            elif fault == "stranger":
                intrude(address, chance.choice(list(KINDS)), chance)
            elif fault == "outage":
                (folder / "outage").touch()
                for frozen in thaw_at:
                    frozen.send_signal(signal.SIGCONT)
                server.wait(60)
                assert server.returncode == 1 and "no licence" in server.output(), server.output()
                for worker in crew:
                    worker.kill()
                    worker.wait()
                (folder / "outage").unlink()
                crew, server = [new_worker() for _ in range(workers)], new_server()
            elif fault == "worker killed":
                crew[victim].kill()
                crew[victim] = new_worker()
            else:
                crew[victim].send_signal(signal.SIGSTOP)
                thaw_at[crew[victim]] = time.monotonic() + chance.uniform(0.5, 2.5) * LINK_TIMEOUT
            happened[fault] += 1
        assert finished(out) < budget, "the study ended before the storm did"
        (folder / "stormy").unlink()
        for frozen in thaw_at:
            frozen.send_signal(signal.SIGCONT)
        ends_well(server)
    check_acknowledged()
    assert_undisturbed(out, budget)
    return {**happened, "messages repeated": len(lines(folder / "repeats")), "trials": finished(out)}


if __name__ == "__main__":
    work(
        StammeringLink(sys.argv[1], Path(sys.argv[2]), sys.argv[3]), python_spec("model.py:evaluate", Path(sys.argv[2]))
    )
