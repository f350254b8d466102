"""The time that a worker in a batch job has left."""

import math
import time
from collections.abc import Callable

SAFETY = 1.25  # times the longest trial so far
FRESH_SHARE = 0.1  # of its shift. No worker would have more time, so until then it takes any trial.
REFRESH_SECONDS = 1.0
# A scheduler signals a job's processes one by one, so an evaluator may die of that before its worker hears.
SIGNAL_SECONDS = 0.5


class Shift:
    """`longest_elsewhere` asks the server for the seconds of the study's longest trial."""

    def __init__(self, ends_at: float, longest_elsewhere: Callable[[], float]) -> None:
        length = ends_at - time.time()
        self._end = time.monotonic() + length
        self._fresh_until = time.monotonic() + FRESH_SHARE * length
        self._longest_elsewhere = longest_elsewhere
        self._longest = 0.0
        self._refreshed_at = -math.inf

    def note(self, seconds: float) -> None:
        self._longest = max(self._longest, seconds)

    def has_time(self, timeout: float | None) -> bool:
        """For one more trial."""
        if time.monotonic() < self._fresh_until:
            return True
        if time.monotonic() - self._refreshed_at >= REFRESH_SECONDS:
            self._longest = max(self._longest, self._longest_elsewhere())
            self._refreshed_at = time.monotonic()
        return time.monotonic() + min(SAFETY * self._longest, timeout or math.inf) < self._end
