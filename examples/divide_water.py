"""`transform-divide` on a problem of your own: one reservoir's water, shared by six farms. The figures are synthetic.

The search decides each farm's allowance. Each farm then picks its own fields, a small knapsack. The evaluator sees
only the whole plan, and knows something that the farms do not: runoff from all of them meets in one river.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

import asktell as at
from asktell_adapters import run

WATER, CROP, RUNOFF = np.random.default_rng(1).uniform(1, 9, (3, 6, 8))  # by farm and field
RESERVOIR = 120.0
SELECTIONS = np.array(list(product([0, 1], repeat=8)))


class Farms(at.Division):
    def solve(self, part: int, budget: float, rng: np.random.Generator) -> np.ndarray:
        affordable = SELECTIONS[SELECTIONS @ WATER[part] <= budget]
        return affordable[(affordable @ CROP[part]).argmax()]

    def assemble(self, solutions: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        return {"watered": np.concatenate(solutions)}


def simulate(watered: np.ndarray) -> dict[str, float]:
    return {
        "crop": watered @ CROP.ravel(),
        "pollution": (watered @ RUNOFF.ravel()) ** 1.5,
        "water": watered @ WATER.ravel(),
    }


if __name__ == "__main__":
    farms = Farms(low=np.zeros(6), high=WATER.sum(axis=1), total=RESERVOIR)
    problem = farms.problem({"crop": "max", "pollution": "min"}, {"water": at.AtMost(RESERVOIR)})
    opt = at.optimizer(problem, "transform-divide", budget=1000, seed=1, division=farms)
    best = run(opt, simulate).pick()
    print(f"{opt.state['subproblems_solved']} subproblems were solved. The compromise: {best.outputs}")
    print(best.params["watered"].reshape(6, 8))
