"""What algorithms need of a fitted model."""

from typing import Protocol

from asktell.arrays import Floats


class Model(Protocol):
    held_out: Floats  # a prediction for each training row, made without that row

    def predict(self, x: Floats) -> Floats: ...
