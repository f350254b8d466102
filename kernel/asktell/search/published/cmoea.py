"""In the style of CMOEA (Woldesenbet, Yen and Tessema, 2009): NSGA-II on objectives with an adaptive penalty.

The scaling of violations is from memory of the paper. The operators are this project's NSGA-II's.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import Population, min_max_scaled
from asktell.parts.ranking import survivors
from asktell.search.published.nsga2 import Nsga2


class Cmoea(Nsga2):
    def _keep_best(self, pool: Population) -> None:
        penalised = np.full(pool.f.shape, np.inf)
        if pool.succeeded.any():
            penalised[pool.succeeded] = modified_objectives(pool.f[pool.succeeded], pool.g[pool.succeeded])
        best, self.fitness = survivors(penalised, np.where(pool.succeeded, 0.0, np.inf), self.size)
        self.members = pool[best]


def modified_objectives(f: Floats, g: Floats) -> Floats:
    """A distance plus a penalty, which weighs violation the more as fewer designs are feasible."""
    excess = np.maximum(g, 0)
    worst = excess.max(axis=0)
    violation = (excess / np.where(worst > 0, worst, 1)).sum(axis=1, keepdims=True) / max(g.shape[1], 1)
    share = np.mean(violation == 0)
    scaled = min_max_scaled(f)
    if share == 0:
        return np.repeat(violation, f.shape[1], axis=1)
    penalised: Floats = np.hypot(scaled, violation) + (1 - share) * violation + share * scaled * (violation > 0)
    return penalised
