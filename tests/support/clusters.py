"""Studies with a [cluster] section, and the cases that hold for every scheduler."""

import json
import signal
import stat
import time
from pathlib import Path

import psutil

from support.in_process import command
from support.processes import alive, asktell, csv_rows, ends_well, query, wait_for

# While the file `hold` exists, trials from the fifth on wait. If ended then, it fails in a way that would be blamed.
MODEL = """import os, signal, sys, time
from pathlib import Path
HERE = Path(__file__).parent
def evaluate(x):
    trial = int(os.environ["ASKTELL_TRIAL"])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("told to end"))
    with (HERE / "runs").open("a") as runs:
        print(trial, os.getpid(), os.environ.get("LOADED"), file=runs)
    while trial >= 4 and (HERE / "hold").exists():
        time.sleep(0.02)
    time.sleep(float(os.environ.get("SLEEP", 0.06)))  # too slow to be sent in batches
    return {"loss": x * x}
"""
STUDY = """algorithm = "nsga2"
budget = {budget}
options = {{ population = 4 }}
variables.x = {{ type = "real", low = -1, high = 1 }}
objectives.loss = "min"
evaluator.python = "model.py:evaluate"
[cluster]
"""
_UNDISTURBED = {}  # trials, by budget


class Site:
    """A study's folder, and the scheduler that it runs on."""

    def __init__(self, folder, processes, scheduler):
        self.folder, self.processes, self.scheduler = Path(folder), processes, scheduler
        self.study, self.out = self.folder / "study.toml", self.folder / "out dir"
        self.hold = self.folder / "hold"
        (self.folder / "model.py").write_text(MODEL)

    def write(self, budget=12, **keys):
        keys = {"scheduler": self.scheduler, "jobs": 2, "time": "00:05:00", "host": "127.0.0.1", "patience": 60} | keys
        section = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None)
        self.budget = budget
        self.study.write_text(STUDY.format(budget=budget) + section)

    def start(self):
        return self.processes.asktell("run", self.study, "--out", self.out)

    def run(self, *flags, status=0):
        return asktell("run", self.study, "--out", self.out, *flags, status=status)

    def start_held(self):
        """Returns once a trial is held."""
        self.hold.touch()
        server = self.start()
        wait_for(lambda: any(int(run[0]) >= 4 for run in self.runs()) or server.poll() is not None)
        assert server.poll() is None, server.output()
        return server

    def runs(self):
        path = self.folder / "runs"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def register(self):
        return json.loads((self.out / "cluster/jobs.json").read_text())

    def jobs(self):
        return list(self.register()["jobs"].values())

    def live_jobs(self):
        mark = str(self.out / "cluster")
        return [each.pid for each in psutil.process_iter(["cmdline"]) if mark in " ".join(each.info["cmdline"] or ())]

    def cancel(self, job):
        """With no warning, as a node's failure is."""
        family = [psutil.Process(int(job)), *psutil.Process(int(job)).children(recursive=True)]
        for process in family:
            process.suspend()
        for process in family:
            process.kill()

    def check_nothing_is_left(self):
        wait_for(lambda: not self.live_jobs() and not any(alive(int(run[1])) for run in self.runs()))

    def check_undisturbed(self):
        self.check_nothing_is_left()
        assert not self.jobs()
        if self.budget not in _UNDISTURBED:
            command("run", self.study, "--out", self.folder / "alone", "--local", "--workers", 1)
            assert not (self.folder / "alone/cluster").exists()
            _UNDISTURBED[self.budget] = csv_rows(self.folder / "alone/trials.csv")
        assert csv_rows(self.out / "trials.csv") == _UNDISTURBED[self.budget]


def a_study_finishes_with_private_keys_and_no_secret_in_sight(site):
    site.write(jobs=1, workers=2, setup=["export LOADED=yes", "if true; then cd /; fi  # a comment"])
    server = site.start_held()
    keys = site.out / "cluster/keys"
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
    secrets = [path.read_text().split('secret-key = "')[1][:40] for path in keys.glob("*.key_secret")]
    seen = [" ".join(each.info["cmdline"] or ()) for each in psutil.process_iter(["cmdline"])]
    seen += [p.read_text("latin-1") for p in (site.out / "cluster").rglob("*") if p.is_file() and p.parent != keys]
    assert len(secrets) == 2 and not any(secret in text for secret in secrets for text in seen)
    wait_for(lambda: "jobs: 0 waiting, 1 running\n" in server.output())
    site.hold.unlink()
    ends_well(server)
    assert {run[2] for run in site.runs()} == {"yes"} and "handshake" not in server.output()
    site.check_undisturbed()
    assert "Done" in site.run().stdout and site.register()["last_number"] == 1


def cancelled_jobs_are_replaced_and_no_design_is_blamed(site):
    """Six times, which is more than a design survives where lost workers count against it."""
    site.write(jobs=1, time="00:01:00")
    server = site.start_held()
    for attempt in range(6):
        site.cancel(*site.jobs())
        wait_for(lambda attempt=attempt: len(site.runs()) > 5 + attempt)
    assert [run[0] for run in site.runs()[4:]] == ["4"] * 7
    site.hold.unlink()
    ends_well(server)
    site.check_undisturbed()


def three_jobs_that_never_join_stop_the_study_with_a_log(site):
    site.write(jobs=1, time="00:01:00", setup=["echo no module named openfoam; false"])
    error = site.run(status=1).stderr
    assert "3 jobs in a row ended before any worker joined" in error and "  no module named openfoam\n" in error
    assert site.register()["last_number"] == 3 and not site.jobs()
    site.check_nothing_is_left()


def ctrl_c_cancels_the_jobs_and_there_are_no_more_than_there_is_work_for(site):
    site.write(jobs=16, workers=2)
    server = site.start_held()
    server.send_signal(signal.SIGINT)
    assert server.wait(60) == 1 and "Run the same command to resume" in server.output()
    assert site.register()["last_number"] == 2 and not site.jobs()
    assert "fewer jobs are submitted than [cluster] allows" in server.output()
    site.check_nothing_is_left()
    assert query(site.out, "SELECT count(*) FROM trials WHERE status = 'failed'") == [(0,)]


def the_jobs_of_a_killed_server_are_taken_over_with_their_results(site):
    site.write(jobs=1)
    server = site.start_held()
    server.kill()
    server.wait()
    site.hold.unlink()
    assert "Taking over 1 job" in site.run().stdout and site.register()["last_number"] == 1
    assert sorted(int(run[0]) for run in site.runs()) == list(range(12))
    site.check_undisturbed()


def the_jobs_of_a_killed_server_are_cancelled_if_the_section_has_changed(site):
    site.write(jobs=1, setup=["export LOADED=old"])
    server = site.start_held()
    server.kill()
    server.wait()
    site.write(jobs=1, setup=["export LOADED=new"])
    server = site.start()
    wait_for(lambda: len(site.runs()) > 5 and not alive(int(site.runs()[4][1])))
    site.hold.unlink()
    ends_well(server)
    assert {run[2] for run in site.runs()[5:]} == {"new"}
    site.check_undisturbed()


def the_workers_of_a_killed_server_leave_after_their_patience(site):
    site.write(jobs=1, patience=2)
    server = site.start_held()
    server.kill()
    server.wait()
    released = time.monotonic()  # the worker's patience starts with its next request
    site.hold.unlink()
    site.check_nothing_is_left()
    assert time.monotonic() - released > 2
    last_job = site.register()["last_number"]  # a slow server may have outlasted an earlier one's patience
    assert "no answer from" in (site.out / f"cluster/logs/{last_job}.log").read_text()


CASES = [
    a_study_finishes_with_private_keys_and_no_secret_in_sight,
    cancelled_jobs_are_replaced_and_no_design_is_blamed,
    three_jobs_that_never_join_stop_the_study_with_a_log,
    ctrl_c_cancels_the_jobs_and_there_are_no_more_than_there_is_work_for,
    the_jobs_of_a_killed_server_are_taken_over_with_their_results,
    the_jobs_of_a_killed_server_are_cancelled_if_the_section_has_changed,
    the_workers_of_a_killed_server_leave_after_their_patience,
]
