"""Reasons to end a study before its budget is spent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.contract.engine import Engine
from asktell.contract.records import Status
from asktell.errors import InputError, check_keys, counted, listed, located, mapping, number, positive, whole
from asktell.problem.problem import Problem, seed_name


@dataclass(frozen=True)
class StopRules:
    seconds: float | None = None
    target: Mapping[str, float] = field(default_factory=dict)
    stall: int | None = None


def stop_rules(given: Any, problem: Problem, noisy: bool) -> StopRules:
    with located("stop"):
        check_keys(mapping("it", given), optional=("seconds", "target", "stall"))
        with located("target"):
            check_keys(mapping("it", given.get("target", {})), optional=problem.objectives)
            target = {name: number(name, value) for name, value in given.get("target", {}).items()}
        if (noisy or seed_name(problem)) and (target or "stall" in given):
            raise InputError("a lucky run would meet a target or end a stall, so a noisy study stops only by seconds")
        seconds = positive("seconds", given["seconds"]) if "seconds" in given else None
        return StopRules(seconds, target, whole("stall", given["stall"], 1) if "stall" in given else None)


class Stopping:
    """A result is a gain if it joins the feasible front; or, until there is one, if it comes closer on some limit.

    A target and a stall count earlier runs of the study too. Seconds count from when this one started.
    """

    def __init__(self, rules: StopRules, engine: Engine) -> None:
        self._rules, self._codec = rules, engine.codec
        self._goal = engine.codec.signs * [rules.target.get(name, np.nan) for name in engine.problem.objectives]
        self._front = np.empty((0, len(engine.codec.signs)))
        self._closest = np.empty((0, len(engine.codec.side_signs)))
        self._reached, self._stalled = False, 0
        self._started: float | None = None
        if rules.target or rules.stall:
            self._catch_up(engine)

    def _catch_up(self, engine: Engine) -> None:
        records = engine.ledger.records().lawful(engine.codec)
        result = engine.result()
        earlier = records[(records.status != Status.OPEN)]
        if result.feasible:  # the others change nothing but the count
            _, firsts = np.unique(result.f, axis=0, return_index=True)
            self.note(result.outputs[firsts])
            self._stalled = int((earlier.status[earlier.ids > result.ids[firsts].max()] < Status.ADDED).sum())
            return
        for values, status in zip(earlier.y, earlier.status.tolist(), strict=True):
            self.note(values[None])
            self._stalled *= status < Status.ADDED

    def note(self, y: Floats) -> None:
        """Results as they come, with NaN for failures."""
        for f, excess in zip(self._codec.objectives(y), np.maximum(self._codec.excesses(y), 0), strict=True):
            self._stalled += 1
            if np.isnan(f[0]):
                continue
            if not excess.any():
                self._reached |= bool(self._rules.target) and not (f > self._goal).any()
                if self._rules.stall:
                    self._front = self._joined(self._front, f)
            elif self._rules.stall and not len(self._front):
                self._closest = self._joined(self._closest, excess)

    def _joined(self, best: Floats, point: Floats) -> Floats:
        if (best <= point).all(axis=1).any():
            return best
        self._stalled = 0
        return np.vstack([best[~(point <= best).all(axis=1)], point])

    def reason(self, now: float) -> str | None:
        rules = self._rules
        self._started = now if self._started is None else self._started
        if self._reached:
            return f"the target is met ({listed(f'{name} {value:g}' for name, value in rules.target.items())})"
        if rules.stall and self._stalled >= rules.stall and (len(self._front) or len(self._closest)):
            return f"the search has stalled, with no gain in {counted(rules.stall, 'result')}"
        if rules.seconds and now - self._started >= rules.seconds:
            return f"the time is up, after {rules.seconds:g} seconds"
        return None
