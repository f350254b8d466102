"""With checks off, a trial that is put off has no witness once every other design has run (see `postponements`)."""

from asktell.engine.engine import Engine
from asktell.study.outages import RUN_AT_THE_END, Outages
from asktell.study.postponements import Postponements

PATIENCE_SECONDS = 10.0


class Impasses:
    """In mid-study such trials fail for the time being, which brings new designs, and are reopened when one of those
    succeeds. If the new ones are put off too, it is an outage, and the study waits.
    """

    def __init__(self, engine: Engine, postponed: Postponements, outages: Outages) -> None:
        self._engine, self._postponed, self._outages = engine, postponed, outages
        self._first_new = 0  # the first trial that the latest deferral brought
        self._deferred_once: set[int] = set()

    def gives_up(self, trial: int, now: float) -> bool:
        """Whether this trial, which was just put off, is to fail."""
        engine, deferred = self._engine, self._outages.deferred
        if len(self._postponed) < engine.open_count or self._postponed.seconds_waited(now) < PATIENCE_SECONDS:
            return False
        if self._postponed.has_a_strike(trial) or trial in self._deferred_once:
            return True
        if not engine.can_ask:
            return not deferred and len(self._postponed) < RUN_AT_THE_END
        if not deferred:
            self._first_new = engine.next_id
        if trial >= self._first_new:
            return False
        deferred.append(trial)
        self._deferred_once.add(trial)
        return True
