"""Where a design came from. This rides in its slot."""

NEAR, FAR = 0, 1  # the survey's children, and its scouts
STEP, SCATTER = 2, 3  # the descent's
