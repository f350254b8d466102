"""The niche count (Zhang, Jiao, Zeng and Zeng, Eqs. 3 and 4)."""

import numpy as np

from asktell.arrays import Floats
from asktell.compiled import compiled


@compiled
def niche_counts(columns: Floats, radius: float) -> Floats:
    """For each column, the sum over the others of max(0, 1 − distance / radius). A duplicate adds 1."""
    count = columns.shape[1]
    counts = np.zeros(count)
    squares = np.empty(count)
    for i in range(count if radius > 0 else 0):
        squares[:i] = 0.0
        for row in columns:
            for j in range(i):
                squares[j] += (row[j] - row[i]) ** 2
        for j in range(i):
            if squares[j] < radius * radius:
                share = 1 - np.sqrt(squares[j]) / radius
                counts[i] += share
                counts[j] += share
    return counts
