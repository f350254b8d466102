"""The public classes, which check their arguments and leave the rest to the engine."""
