"""
Many workers, up to a cluster
=============================

When one evaluation takes minutes, you want many to run at once. This tutorial runs one study in three ways: on this
machine's cores, on workers that you start yourself, and as jobs in a batch scheduler. The simulator never changes. The
last part needs the extra ``cluster``.
"""

# %%
# A slow simulator
# ----------------
# This synthetic simulator sleeps for longer when its mesh is finer. Besides its outputs it returns which process ran
# it, and when. asktell keeps such extra values as *notes*, and we will plot them.
#
# With ``asynchronous = true``, a worker gets a new design as soon as it is free. Without it, workers wait for each
# other after every batch, but a seed gives the same trials whatever the number of workers.

import socket
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from asktell_adapters import load

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

simulator = """
import os
import time


def simulate(angle, mesh):
    start = time.time()
    time.sleep(0.06 * mesh)
    drag = 1 + (angle - 4) ** 2 / 50 + (mesh - 5) ** 2 / 100
    return {"drag": drag, "process": os.getpid(), "start": start, "end": time.time()}
"""

study = """
budget = 32
asynchronous = true

[variables]
angle = { type = "real", low = -10, high = 10 }
mesh = { type = "integer", low = 1, high = 9 }

[objectives]
drag = "min"

[evaluator]
python = "wing.py:simulate"
"""

for name, text in {"wing.py": simulator, "study.toml": study}.items():
    (folder / name).write_text(text)


def shell(command):
    print(subprocess.check_output(command.split(), cwd=folder, text=True))


# %%
# On this machine
# ---------------
# ``--workers`` starts that many processes. If the simulator crashes in one, its trial is tried again.

shell("asktell run study.toml --out local --workers 4")

# %%
# On workers that you start
# -------------------------
# ``asktell serve`` holds the study and evaluates nothing. Workers connect to it, and may join or leave at any time.
# Here they are all on this machine. To reach others, the server needs :doc:`keys <../workers>`.

with socket.create_server(("127.0.0.1", 0)) as unused:
    address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"

worker = f"asktell worker {address} --python wing.py:simulate --patience 30"
workers = [subprocess.Popen(worker.split(), cwd=folder, stdout=subprocess.DEVNULL) for _ in range(2)]
shell(f"asktell serve study.toml --out served --bind {address}")
print("The workers left with the statuses", [each.wait() for each in workers])

# %%
# On a cluster
# ------------
# With a ``[cluster]`` section, ``asktell run`` makes the keys, submits jobs of workers, replaces any that end early,
# and cancels them when the study is done. The scheduler ``local`` runs the jobs as processes on this machine, which is
# a way to try the section. On a real cluster, write ``scheduler = "slurm"``, and run the same command on a login node.

cluster = """
[cluster]
scheduler = "local"
jobs = 2
workers = 2
time = "00:05:00"
"""
(folder / "cluster.toml").write_text(study + cluster)
shell("asktell run cluster.toml --out jobs")

# %%
# Who ran what
# ------------
# Each bar is one trial, and each row is one worker. A worker that draws a quick design goes on to the next without
# waiting for the others.

titles = {
    "local": "--workers 4",
    "served": "serve, with two workers",
    "jobs": "[cluster], with two jobs of two workers",
}
_, panels = plt.subplots(3, sharex=True, layout="constrained")
for axes, (out, title) in zip(panels, titles.items(), strict=True):
    trials = load(folder / out).history()
    start, end = trials["start"].astype(float), trials["end"].astype(float)
    _, rows = np.unique(trials["process"], return_inverse=True)
    axes.barh(rows, end - start, left=start - start.min(), edgecolor="white")
    axes.set(title=title, ylabel="Worker", yticks=[])
axes.set(xlabel="Seconds since the first trial began")
scratch.cleanup()
plt.show()

# %%
# :doc:`../clusters` has the other keys of ``[cluster]``, and Dask. :doc:`../workers` covers security, and workers in R,
# Java, C and Node.
