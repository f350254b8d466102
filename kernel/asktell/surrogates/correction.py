"""RF-CMOCO's logistic correction of a predicted constraint (Wang and Jin, Eqs. 4 and 5)."""

import math

import numpy as np
from sklearn.linear_model import LogisticRegression

from asktell.arrays import Bools, Floats

ROUNDING = 1e-6  # predictions that differ by a smaller share of their size are alike, and make the fit singular


def feasibility_offset(predictions: Floats, feasible: Bools, confidence: float) -> float:
    """The predicted value at which a design is truly feasible with probability `confidence`.

    It is 0, which corrects nothing, when there is one class only or the predictions do not tell the classes apart.
    """
    spread = float(predictions.std())
    if feasible.all() or not feasible.any() or spread <= ROUNDING * np.abs(predictions).max():
        return 0.0
    # The slight penalty keeps the slope finite under perfect separation.
    fit = LogisticRegression(C=1e3, solver="newton-cholesky").fit((predictions / spread)[:, None], feasible)
    slope, intercept = float(fit.coef_[0, 0]), float(fit.intercept_[0])
    if slope >= 0:
        return 0.0
    offset = spread * (math.log(confidence / (1 - confidence)) - intercept) / slope
    return float(np.clip(offset, predictions.min(), predictions.max()))
