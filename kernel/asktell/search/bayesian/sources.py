"""Where a design came from. This rides in its slot."""

NEAR, FAR = 0, 1  # the global search's children, and its explorers
STEP, SCATTER = 2, 3  # the local search's
