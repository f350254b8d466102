"""Any scikit-learn regressor as a surrogate."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_predict

from asktell.arrays import Floats, Rng
from asktell.errors import InputError, shown

FOLDS = 3


def checked_regressor(template: Any) -> Any:
    if isinstance(template, type) or not all(hasattr(template, name) for name in ("fit", "predict", "get_params")):
        raise InputError(f"surrogate must be a scikit-learn regressor, such as Ridge(), not {shown(template)}")
    return template


class Regressor:
    """A fitted copy of `template`, seeded from the run so that the run stays repeatable."""

    def __init__(self, template: Any, x: Floats, y: Floats, rng: Rng) -> None:
        seed = int(rng.integers(2**31))
        model = clone(template)
        model.set_params(**{name: seed for name in model.get_params() if name.endswith("random_state")})
        self.held_out: Floats = cross_val_predict(model, x, y, cv=KFold(FOLDS, shuffle=True, random_state=seed))
        self._model = model.fit(x, y)

    def predict(self, x: Floats) -> Floats:
        return np.asarray(self._model.predict(x), dtype=float).reshape(len(x))
