"""The study actor in memory, with a fake clock."""

from asktell.contract.optimizer import engine_of
from asktell.study.actor import StudyActor
from asktell.study.messages import Asks, Delivers, Outcome, Send, Stop, StoreSnapshot, TimePasses
from asktell.study.stopping import stop_rules

LATER = "the licence is busy"


class Simulation:
    """Workers that pause as real ones do. `evaluate(trial, worker, now)` gives outputs, a cause, or `LATER`."""

    def __init__(self, opt, evaluate, workers=1, seconds=1.0, stop=None, **options):
        engine = engine_of(opt)
        rules = stop and stop_rules(stop, engine.problem, engine.settings.noisy)
        self.actor = StudyActor(engine, stop=rules, **options)
        self.now, self.stop, self.checks = 0.0, None, 0
        self.snapshot, self.seconds = engine.snapshot(), seconds
        self._engine, self._evaluate = engine, evaluate
        self._pauses = {str(number): 0.0 for number in range(workers)}
        self._agenda = [(0.0, Asks(worker)) for worker in self._pauses]

    def run(self, until=1e5):
        while not self.stop and self.now < until:
            self._agenda.sort(key=lambda entry: entry[0])
            self.now, event = self._agenda.pop(0)
            self.actor.handle(event, self.now)
            for command in self.actor.handle(TimePasses(), self.now):
                if isinstance(command, Send):
                    self._start(command)
                elif isinstance(command, StoreSnapshot):
                    self.snapshot = self._engine.snapshot()
                elif isinstance(command, Stop):
                    self.stop = command
        return self

    def _start(self, send):
        (trial,), worker = send.trials, send.worker
        self.checks += send.check
        result = self._evaluate(trial, worker, self.now)
        later = result is LATER
        outcome = (
            Outcome(trial.id, [], {}, result, later=later) if isinstance(result, str) else Outcome(trial.id, result, {})
        )
        self._pauses[worker] = min(1.25 * self._pauses[worker] or 0.05, 30) if later else 0.0
        end = self.now + (0.02 if later else self.seconds)
        self._agenda += [(end, Delivers(worker, [outcome])), (end + self._pauses[worker], Asks(worker))]
