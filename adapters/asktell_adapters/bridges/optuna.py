"""asktell as an Optuna sampler."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from asktell.contract.optimizer import Optimizer, optimizer
from asktell.errors import InputError
from asktell.problem.limits import AtMost
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice, Integer, Real, Variable

__all__ = ["AsktellSampler"]


class AsktellSampler(BaseSampler):
    """Samples the parameters of `search_space`; any other, and any past the `budget`, is drawn at random.

    `constraints` names the keys that the objective gives to `trial.set_constraint`. `settings` are those of
    `asktell.optimizer`. Trials from earlier runs, or from other processes, are taken in as a warm start.
    """

    def __init__(
        self,
        search_space: Mapping[str, BaseDistribution],
        algorithm: str = "auto",
        *,
        budget: int,
        constraints: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        self._space, self._constraints = dict(search_space), list(constraints)
        self._algorithm, self._settings = algorithm, {"budget": budget, **settings}
        self._variables = {f"x{k}": _variable(each) for k, each in enumerate(self._space.values())}
        self._random = RandomSampler(settings.get("seed"))
        self._optimizer: Optimizer | None = None
        self._asked: dict[int, tuple[int, dict[str, Any]]] = {}  # by Optuna's number: our id, and the params given
        self._unfinished: set[int] = set()
        self._looked_at = 0
        self._lock = threading.Lock()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return dict(self._space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            opt = self._optimizer = self._optimizer or self._start(study)
            self._catch_up(opt, study)
            for asked in opt.ask(1):
                params = dict(zip(self._space, map(_outer, self._space.values(), asked.params.values()), strict=True))
                self._asked[trial.number] = asked.id, params
                return params
            return {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def _start(self, study: Study) -> Optimizer:
        objectives = {f"f{k}": "min" if each.name == "MINIMIZE" else "max" for k, each in enumerate(study.directions)}
        problem = Problem(self._variables, objectives, {f"g{k}": AtMost(0) for k in range(len(self._constraints))})
        return optimizer(problem, self._algorithm, asynchronous=True, **self._settings)

    def _catch_up(self, opt: Optimizer, study: Study) -> None:
        """Results are read from the study, since `after_trial` sees only this process's own."""
        trials = study.get_trials(deepcopy=False)
        self._unfinished.update(range(self._looked_at, len(trials)))
        self._looked_at = len(trials)
        for trial in [trials[number] for number in sorted(self._unfinished) if trials[number].state.is_finished()]:
            outputs = self._outputs(trial) if trial.state == TrialState.COMPLETE else None
            self._unfinished.remove(trial.number)
            ours, given = self._asked.pop(trial.number, (None, {}))
            # An enqueued trial overrides what was sampled. One that was never suggested had no effect.
            as_asked = all(trial.params.get(name, value) == value for name, value in given.items())
            if ours is not None and as_asked and outputs:
                opt.tell(ours, outputs)
            elif ours is not None:
                opt.fail(
                    ours, f"Optuna's trial was {trial.state.name}" if as_asked else "its parameters were overridden"
                )
            if (
                outputs
                and (ours is None or not as_asked)
                and all(trial.distributions.get(n) == d for n, d in self._space.items())
            ):
                inner = (_inner(each, trial.params[name]) for name, each in self._space.items())
                opt.add(dict(zip(self._variables, inner, strict=True)), outputs)

    def _outputs(self, trial: FrozenTrial) -> list[float]:
        if unknown := trial.constraints.keys() - set(self._constraints):
            raise InputError(f"the trials set the constraint {unknown.pop()!r}; list it in the sampler's `constraints`")
        return [*trial.values, *(trial.constraints.get(name, float("nan")) for name in self._constraints)]


def _variable(distribution: Any) -> Variable:
    """Choices and steps go by their index. A log-scaled integer is searched as a real, and rounded."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise InputError(f"search_space must hold Optuna distributions, not {distribution!r}")
    if _stepped(distribution):
        return Integer(0, round((distribution.high - distribution.low) / (distribution.step or 1)))
    return Real(distribution.low, distribution.high, log=distribution.log)


def _stepped(distribution: Any) -> bool:
    return bool(distribution.single() or (distribution.step and not distribution.log))


def _outer(distribution: Any, value: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[value]
    if _stepped(distribution):
        return min(distribution.low + value * (distribution.step or 1), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else value


def _inner(distribution: Any, value: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return int(distribution.to_internal_repr(value))
    return round((value - distribution.low) / (distribution.step or 1)) if _stepped(distribution) else value
