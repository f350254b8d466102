"""Does a first run wait? The README's example, just after `pip install` into a new environment.

`build` makes a wheel of the committed files, as `pip install .` does, and `install` makes the environment. Then
`measure` times it, and may be run again.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

from shared import OUT, ROOT, print_table

ENVIRONMENT, WHEELS = OUT / "first-run", OUT / "first-run-wheel"
PYTHON = ENVIRONMENT / "bin/python"
ROUNDS = 5
EXAMPLE = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
TRIALS = EXAMPLE + "print(opt.history()['beds'].tolist(), opt.history()['dose'].tolist())"
FIRST_ASK = EXAMPLE.partition("while ")[0] + "opt.ask()\n"
LEAVE = "\nimport os; os._exit(0)"  # so that the interpreter's end is not timed


def build() -> None:
    shutil.rmtree(WHEELS, ignore_errors=True)
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", WHEELS, clone], check=True)


def install() -> None:
    subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "-q", *WHEELS.glob("*.whl")], check=True)


def timed(code: str) -> tuple[float, str]:
    started = time.monotonic()
    printed = subprocess.check_output([PYTHON, "-I", "-c", code], text=True)
    return time.monotonic() - started, printed


def forget_runs() -> None:
    for file in ENVIRONMENT.rglob("__pycache__/*.nb[ic]"):
        file.unlink()


def measure() -> None:
    runs, asks = [], []
    for _ in range(ROUNDS):
        forget_runs()
        runs.append([timed(TRIALS)[0], timed(TRIALS)[0]])
        forget_runs()
        asks.append([timed(FIRST_ASK + LEAVE)[0], timed("import numpy, scipy.stats" + LEAVE)[0]])
    trials = timed(TRIALS)[1]
    (precompiled,) = ENVIRONMENT.glob("lib/*/site-packages/asktell/precompiled")
    aside = shutil.move(precompiled, ENVIRONMENT / "aside")
    try:
        seconds, compiled_here = timed(TRIALS)
    finally:
        shutil.move(aside, precompiled)
    run, ask = ([statistics.median(column) for column in zip(*pairs, strict=True)] for pairs in (runs, asks))
    rows = {
        "The very first run, and the second": runs[0],
        "A first run, and a second": run,
        "To the first `ask`, and `import numpy, scipy.stats`": ask,
        "A first run with nothing precompiled, and a second": [seconds, run[1]],
    }
    print_table("Wall seconds (targets: 2)", ["", "", "", "Ratio"], [[k, a, b, a / b] for k, (a, b) in rows.items()])
    print(f"\nThe trials are the same either way: {trials == compiled_here}")


if __name__ == "__main__":
    steps = {"build": build, "install": install, "measure": measure}
    for step in sys.argv[1:] or steps:
        started = time.monotonic()
        steps[step]()
        print(f"{step} took {time.monotonic() - started:.0f} s.")
