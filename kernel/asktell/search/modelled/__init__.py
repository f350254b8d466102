"""The parts of `surrogate`: a forecast, sources of candidates, and the choice of a batch among them."""
