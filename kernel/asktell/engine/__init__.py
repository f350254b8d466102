"""The bookkeeping that every algorithm shares. `engine.py` is the only door to it."""
