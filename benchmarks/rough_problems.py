"""Rough problems for `rough.py`, each on the unit cube. The defaults were chosen on `TUNING`, and are reported on
`HELD_OUT`. All are synthetic, and those named for ngspice run that program on a made-up circuit.
"""

import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.stats import special_ortho_group

from asktell.arrays import Floats
from published import published

Function = Callable[[Floats], float]


@dataclass
class Rough:
    """Where `edge` is above 0, a design fails, breaks a 0/1 limit, or costs `jump` more, as `beyond` says."""

    width: int
    smooth: Function
    edge: Callable[[Floats], Floats | float] | None = None
    beyond: str = "fails"
    jump: float = 0.0
    shown: Callable[[float], float] = float  # the objective as it is reported
    budget: int = 100
    known_least: float | None = None  # NaN for the best that any run found

    def outputs(self, x: Floats) -> Floats:
        """The objective, and whether a 0/1 limit is broken, if there is one."""
        is_beyond = self.edge is not None and np.max(self.edge(x)) > 0
        value = np.nan if is_beyond and self.beyond == "fails" else self.shown(self.smooth(x) + self.jump * is_beyond)
        return np.array([value, is_beyond][: 1 + (self.beyond == "breaks")])

    @cached_property
    def least(self) -> float:
        if self.known_least is not None:
            return self.known_least
        limits = [{"type": "ineq", "fun": lambda x: -np.ravel(self.edge(x))}] if self.edge else []
        box, options = [(0, 1)] * self.width, {"ftol": 1e-14, "maxiter": 500}
        starts = np.random.default_rng(0).random((20, self.width))
        ends = [
            minimize(self.smooth, x, method="SLSQP", bounds=box, constraints=limits, options=options) for x in starts
        ]
        return self.shown(min(end.fun for end in ends if not self.edge or np.max(self.edge(end.x)) < 1e-9))


def bowl(x: Floats) -> float:
    return float(np.array([1, 2, 4, 8, 3, 6]) @ (x[:6] - [0.05, 0.3, 0.1, 0.9, 0.2, 0.15]) ** 2)


def plane(x: Floats) -> float:
    return 2.4 - x.sum()


def ball(x: Floats) -> float:
    return float(np.linalg.norm(x - 0.6) - 0.55)


def turned(width: int, seed: int, shape: Callable[[Floats], float], stretch: float = 5) -> Function:
    """`shape` of shifted, rotated and scaled variables."""
    turn, centre = (
        special_ortho_group.rvs(width, random_state=seed),
        np.random.default_rng(seed).uniform(0.2, 0.8, width),
    )
    return lambda x: float(shape(np.geomspace(1, stretch, width) * (turn @ (x[:width] - centre))))


def squares(z: Floats) -> float:
    return z @ z


def lopsided(z: Floats) -> float:
    return (np.exp(z) - 1 - z).sum()


def rosenbrock(x: Floats) -> float:
    z = 4 * x - 2
    return float((100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum())


def among(function: Function, used: list[int]) -> Function:
    return lambda x: function(x[used])


def wells(width: int, seed: int) -> Function:
    """Five bowls, of which the deepest is not the widest."""
    centres = np.random.default_rng(seed).uniform(0.1, 0.9, (5, width))
    return lambda x: float(
        np.min([0, 0.1, 0.2, 0.3, 0.4] + np.array([8, 5, 4, 3, 2]) * ((x - centres) ** 2).sum(axis=1))
    )


def beam_weight(x: Floats) -> float:
    return float(0.0624 * (2 + 8 * x).sum())


def beam_sag(x: Floats) -> float:
    """A stepped cantilever (Svanberg, 1987)."""
    return float(np.array([61, 37, 19, 7, 1]) @ (2 + 8 * x) ** -3.0 - 1)


def reactor_loss(x: Floats) -> float:
    """Less the yield of the middle one of three substances, at a temperature, time, feed and stirring."""
    first, second = np.exp(3 * x[0] - 1) * (0.5 + x[3]), np.exp(4 * x[0] - 4.5)
    time = 0.2 + 2 * x[1]
    made = first / (first - second) * (np.exp(-second * time) - np.exp(-first * time))
    return float(0.3 * x[3] ** 2 + 0.1 * time - (0.5 + 1.5 * x[2]) * made)


def runaway(x: Floats) -> float:
    return float(np.exp(3 * x[0] - 1) * (0.5 + 1.5 * x[2]) - 1.2 - 1.5 * x[3])


def spice(circuit: str, name: str) -> float:
    """NaN if ngspice cannot take the measure."""
    deck = f"A made-up circuit\n{circuit}\nquit 0\n.endc\n.end\n"
    printed = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True, check=False).stdout
    found = re.search(rf"^{name}\s*=\s*(\S+)", printed, re.MULTILINE)
    return float(found[1]) if found and "failed" not in printed else np.nan


def ladder(x: Floats) -> float:
    """What an LC filter lets through at 8 kHz. The run fails unless its first -3 dB point lies beyond 3 kHz."""
    l1, c1, l2 = 10 ** (np.array([-2.3, -7.6, -2.3]) + 1.6 * x)
    parts = f"V1 s 0 AC 2\nR1 s a 600\nL1 a b {l1}\nC1 b 0 {c1}\nL2 b o {l2}\nR2 o 0 600"
    measures = "meas ac corner when vdb(o)=-3 fall=1\nmeas ac gain find vdb(o) at=8k\nif corner < 3k\necho failed\nend"
    return spice(f"{parts}\n.control\nac dec 200 100 1meg\n{measures}", "gain")


def ringing(x: Floats) -> float:
    """When a damped LC stage last leaves 2% of its final value, in microseconds. It jumps with each ring."""
    series, damping, snubber = 10 ** (np.array([0, 0.5, -7]) + 2 * x)
    parts = f"V1 s 0 PULSE(0 1 0 1n)\nR1 s a {series}\nL1 a o 100u\nC1 o 0 100n\nR2 o d {damping}\nC2 d 0 {snubber}"
    measure = "let gap = abs(v(o) - 1)\nmeas tran settled when gap=0.02 fall=last"
    return 1e6 * spice(f"{parts}\n.control\ntran 0.2u 150u\n{measure}", "settled")


def bbob(name: str, budget: int) -> Rough:
    theirs = published(name)
    return Rough(theirs.width, lambda x: theirs.outputs(x)[0], budget=budget, known_least=float(theirs.ideal[0]))


def kinked(z: Floats) -> float:
    return np.abs(z).max()


TUNING = {
    "Failures": {
        "plane": Rough(6, bowl, plane, budget=150),
        "ball": Rough(6, bowl, ball, budget=150),
        "corner": Rough(6, bowl, lambda x: [plane(x), x[3] - x[0] - 0.4], budget=150),
        "slope": Rough(3, lambda x: x @ [1, 2, 3], lambda x: 0.08 - x.prod(), budget=60),
        "ngspice ladder": Rough(3, ladder, budget=60, known_least=np.nan),
    },
    "Pass or fail": {
        "passing ball": Rough(6, bowl, ball, "breaks", budget=150),
        "passing wave": Rough(4, lambda x: x @ x, lambda x: 1.4 + 0.15 * np.sin(5 * x[0]) - x.sum(), "breaks"),
    },
    "Jumps": {"fined plane": Rough(6, bowl, plane, "jumps", 2, budget=150)},
    "Plateaus": {
        "one decimal": Rough(8, turned(8, 1, squares, 10), shown=lambda f: round(f, 1), known_least=0),
        "terraces": Rough(5, turned(5, 2, lambda z: (np.floor(8 * z + 0.5) ** 2).sum(), 10), known_least=0),
        "stairs": bbob("bbob-7-4", 120),
    },
    "Few variables matter": {
        "valley in 24": Rough(24, among(rosenbrock, [3, 8, 15, 20]), budget=150, known_least=0),
        "lopsided in 20": Rough(20, among(turned(4, 3, lopsided), [1, 6, 12, 17]), known_least=0),
    },
    "Basins": {"wells in 3": Rough(3, wells(3, 1), budget=150, known_least=0), "peaks": bbob("bbob-22-3", 150)},
}
HELD_OUT = {
    "Failures": {
        "beam": Rough(5, beam_weight, beam_sag, budget=120),
        "reactor": Rough(4, reactor_loss, runaway, budget=80),
        "cut valley": Rough(3, rosenbrock, lambda x: x @ x - 1.3, budget=100),
    },
    "Pass or fail": {
        "passing cone": Rough(
            5, turned(5, 4, squares), lambda x: np.linalg.norm(x[1:] - 0.5) - 0.6 * x[0] + 0.3, "breaks", budget=120
        ),
        "two tests": Rough(
            4, lambda x: -np.log(0.1 + x).sum(), lambda x: [x @ [3, 1, 2, 1] - 2.5, x[1] + x[3] - 1], "breaks"
        ),
    },
    "Jumps": {
        "surcharge": Rough(
            4, lambda x: np.exp(-x @ [2, 1, 1.5, 1]) + 0.05 * x @ x, lambda x: x @ x - 0.6, "jumps", 0.5
        ),
        "ngspice ringing": Rough(3, ringing, budget=60, known_least=np.nan),
    },
    "Plateaus": {
        "whole numbers": Rough(6, turned(6, 5, lambda z: 60 * lopsided(z)), shown=np.floor, known_least=0),
        "steps": Rough(4, turned(4, 6, lambda z: np.floor(25 * np.abs(z)).sum(), 3), budget=80, known_least=0),
    },
    "Few variables matter": {
        "ellipse in 30": Rough(30, among(turned(5, 7, squares, 10), [2, 9, 14, 22, 27]), budget=120, known_least=0),
        "reactor in 16": Rough(16, among(reactor_loss, [4, 7, 10, 15]), budget=80),
    },
    "Basins": {"wells in 4": Rough(4, wells(4, 2), budget=150, known_least=0), "many peaks": bbob("bbob-21-2", 100)},
}
# For many trials in flight.
WIDE_TUNING = {
    "lopsided": Rough(8, turned(8, 8, lopsided, 10), known_least=0),
    "kink": Rough(6, turned(6, 9, kinked), known_least=0),
    "valley": Rough(5, rosenbrock, known_least=0),
}
PROBLEMS = WIDE_TUNING | {
    name: each for half in (TUNING, HELD_OUT) for kind in half.values() for name, each in kind.items()
}
