"""
A real program with a deck
==========================

Many simulators read an input file, called a *deck*, and print a report. asktell can run such a program with no wrapper
script. This tutorial tunes a low-pass filter in the circuit simulator ngspice, which you need to install first
(``apt install ngspice``). Python only writes two files here, types the commands, and draws the plot.
"""

# %%
# Turn the deck into a template
# -----------------------------
# Take a deck that runs, and put a field in place of each number that asktell may choose. ``{{ r1:.1f }}`` writes the
# variable ``r1`` with one decimal. asktell then proposes only values that this format writes exactly.

import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from asktell_adapters import load

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

template = """A Sallen-Key low-pass filter, with an ideal amplifier
V1 in 0 DC 0 AC 1
R1 in mid {{ r1:.1f }}k
R2 mid plus {{ r2:.1f }}k
C1 mid out {{ c1:.1f }}n
C2 plus 0 4.7n
E1 out 0 plus out 1e6
.control
ac dec 100 10 100k
meas ac cutoff when vdb(out)=-3 fall=1
meas ac peak max vdb(out)
meas ac leak find vdb(out) at=20k
quit 0
.endc
.end
"""

# %%
# Describe the study
# ------------------
# A TOML file states the problem, the command, and where each output is in the report. The filter should leak as little
# as possible at 20 kHz, pass 2 kHz, and ring by at most 1 dB. ngspice exits with 0 even when a measurement fails, so
# ``fails_on`` names the words that it prints then.

study = """
budget = 60

[variables]
r1 = { type = "real", low = 1, high = 40, log = true }
r2 = { type = "real", low = 1, high = 40, log = true }
c1 = { type = "real", low = 1, high = 100, log = true }

[objectives]
leak = "min"

[constraints]
cutoff = { at_least = 2000 }
peak = { at_most = 1 }

[evaluator]
command = ["ngspice", "-b", "filter.cir"]
templates = { "filter.cir" = "filter.template" }
fails_on = ["failed!"]
timeout = 60

[evaluator.outputs]
leak = { after = "leak" }
cutoff = { after = "cutoff" }
peak = { after = "peak" }
"""

for name, text in {"filter.template": template, "study.toml": study}.items():
    (folder / name).write_text(text)


def shell(command):
    print(subprocess.check_output(command.split(), cwd=folder, text=True))


# %%
# Try it before you spend the budget
# ----------------------------------
# ``asktell check`` runs three trials. It shows each line that it filled in, and marks each number that it read.
# Look at those marks, since only you know which number you meant.

shell("asktell check study.toml")

# %%
# Run it
# ------
# Each trial runs in a folder of its own, two at a time. Every result is stored as it comes, so if the study is
# interrupted, the same command resumes it.

shell("asktell run study.toml --out results --workers 2")

# %%
# See how the search went
# -----------------------
# ``results/report.html`` has charts of the study. To draw your own, open the study with ``load``.

trials = load(folder / "results").history()
feasible = (trials["cutoff"] >= 2000) & (trials["peak"] <= 1)
best_so_far = np.fmin.accumulate(np.where(feasible, trials["leak"], np.nan))
scratch.cleanup()

_, axes = plt.subplots(layout="constrained")
axes.scatter(trials["trial"][~feasible], trials["leak"][~feasible], marker="x", color="silver", label="breaks a limit")
axes.scatter(trials["trial"][feasible], trials["leak"][feasible], label="feasible")
axes.step(trials["trial"], best_so_far, where="post", color="black", label="best so far")
axes.set(xlabel="Trial", ylabel="Gain at 20 kHz (dB)")
axes.legend()
plt.show()

# %%
# :doc:`../decks` has every way to fill a deck and to read a report. Next, :doc:`use many workers <4_many_workers>`.
