"""What planners use needs nothing that Windows lacks. This blocks those modules and calls; it does not run Windows."""

import subprocess
import sys

from support.regions import region_with

SCRIPT = """
import os, select, signal, socket, sys
import filelock, platformdirs, psutil, numba, zmq  # these choose their own way for each system, at import

for module in ("fcntl", "resource", "pwd", "grp", "termios", "pty", "tty", "syslog"):
    sys.modules[module] = None
LACKING = {
    os: "fork forkpty setsid killpg getpgid setpgid getuid geteuid statvfs wait mkfifo sched_getaffinity",
    signal: "SIGKILL SIGSTOP SIGHUP SIGALRM SIGCHLD SIGUSR1 alarm setitimer pthread_sigmask",
    select: "poll epoll",
    socket: "AF_UNIX",
}
import multiprocessing.util, random, selectors, subprocess
for owner, names in LACKING.items():
    for name in names.split():
        delattr(owner, name)

import asktell as at
import asktell_adapters
from asktell_adapters.cli.main import app

problem = at.Problem({"x": at.Real(0, 1)}, {"f": "min", "g": "max"})
opt = at.optimizer(problem, budget=20, seed=1)
assert asktell_adapters.run(opt, lambda x: {"f": x, "g": x * x}, study="study").evaluations == 20
for line in (
    "procurement sample small hospital",
    "procurement plan hospital --out plans",
    "procurement order plans --plan 1",
    "procurement score hospital plans/purchase-order.xlsx",
    "trauma score region.toml",
    "status study",
    "report study",
    "export study --format xlsx",
):
    app(line.split(), standalone_mode=False)
"""


def test_the_loop_and_the_planners_commands_run_with_posix_blocked(tmp_path):
    region_with(tmp_path)
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert all((tmp_path / name).exists() for name in ("plans/report.html", "study/report.html", "study/study.xlsx"))
