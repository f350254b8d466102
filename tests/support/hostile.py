"""A problem whose every name would do harm if it were taken for anything but text."""

import asktell as at
from asktell_adapters.workers.evaluation import Failed

NAMES = [
    "=1+1",
    '<img src=x onerror="window.harmed=1">',
    "'; DROP TABLE trials; --",
    "</script><!-- {{ 7*7 }} %{x}",
    "@Zürich,\n防护",
]
PROBLEM = at.Problem(
    {NAMES[0]: at.Choice([*NAMES, "-1", 2.5, True, None]), NAMES[4]: at.Real(-1, 1), "v": at.Integer(0, 9, size=2)},
    {NAMES[1]: "min", NAMES[3]: "max"},
    {NAMES[2]: at.AtMost(12)},
)


def evaluate(**params):
    x = params[NAMES[4]]
    if x < -0.8:
        raise Failed(NAMES[0] + NAMES[1])
    return {
        NAMES[1]: x / 3,
        NAMES[3]: x + len(str(params[NAMES[0]])) / 100,
        NAMES[2]: params["v"].sum(),
        "=note": NAMES[0],
    }
