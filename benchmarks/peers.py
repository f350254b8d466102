"""pymoo and Optuna on asktell's test problems. As in asktell, their result is the best of all that they evaluated."""

import time
from collections.abc import Sequence

import numpy as np
from pymoo.core.problem import Problem as PymooProblem

from asktell.arrays import Floats
from asktell.problem.codec import Codec
from asktell.problem.space import NOMINAL, Space
from asktell_adapters.compare.jobs import Job
from asktell_adapters.compare.single_run import spread_subset
from asktell_evaluators.problems.benchmark import Benchmark, non_dominated


class Recorded(PymooProblem):
    def __init__(self, test: Benchmark) -> None:
        self.test, self.codec, self.space, self.seen = test, Codec(test.problem), Space(test.problem), []
        sizes = {"n_obj": len(self.codec.signs), "n_ieq_constr": len(self.codec.limited_outputs)}
        super().__init__(n_var=self.space.width, xl=self.space.low, xu=self.space.high, **sizes)

    def _evaluate(self, x: Floats, out: dict, *_: object, **__: object) -> None:
        self.seen.append(y := self.test.evaluate(self.space.designs(x.astype(float))))
        out["F"], out["G"] = self.codec.objectives(y), self.codec.excesses(y)

    def outcome(self, budget: int, keep: int, checkpoints: Sequence[int] = ()) -> Job:
        fronts = []
        for stop in (*checkpoints, budget):
            y = np.concatenate(self.seen)[:stop]
            f = self.codec.objectives(y[(self.codec.excesses(y) <= 0).all(axis=1)])
            best = non_dominated(f) if len(f) and f.shape[1] > 1 else np.sort(f, axis=0)[:1]
            fronts.append(spread_subset(best, keep).tolist() if len(f) else [])
        return {"front": fronts[-1], "earlier": fronts[:-1]}


def run_pymoo(test: Benchmark, algorithm: str, population: int, budget: int, seed: int, keep: int) -> Job:
    """With the operators that pymoo's manual gives for each kind of variable, and duplicates removed."""
    from pymoo.algorithms.moo.ctaea import CTAEA
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.crossover.ux import UX
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    class Rounding(Repair):
        def _do(self, problem: Recorded, x: Floats, **_: object) -> Floats:
            return problem.space.snap(x.astype(float))

    problem, operators = Recorded(test), {}
    if (problem.space.levels == 2).all() and (problem.space.kind == NOMINAL).all():
        operators = {"sampling": BinaryRandomSampling(), "crossover": UX(), "mutation": BitflipMutation()}
    elif not problem.space.all_real:
        operators = {"crossover": SBX(prob=1.0, eta=3), "mutation": PM(prob=1.0, eta=3), "repair": Rounding()}
    if algorithm == "ctaea":
        method = CTAEA(
            get_reference_directions("das-dennis", problem.n_obj, n_partitions={2: 99, 3: 13}[problem.n_obj])
        )
    else:
        method = NSGA2(pop_size=population, eliminate_duplicates=True, **operators)
    minimize(problem, method, ("n_eval", budget), seed=seed, copy_algorithm=False)
    return problem.outcome(budget, keep)


def run_tpe(test: Benchmark, budget: int, seed: int, keep: int) -> Job:
    """Optuna's multivariate TPE, with constraints. `ask_seconds` is the time that it spent choosing designs."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, evaluating = Recorded(test), 0.0
    space = problem.space

    def objective(trial: optuna.Trial) -> list[float]:
        nonlocal evaluating
        genes = [
            trial.suggest_categorical(str(k), list(range(int(high) + 1)))
            if kind == NOMINAL
            else (
                trial.suggest_int(str(k), int(low), int(high)) if discrete else trial.suggest_float(str(k), low, high)
            )
            for k, (low, high, kind, discrete) in enumerate(
                zip(space.low, space.high, space.kind, space.discrete, strict=True)
            )
        ]
        started = time.process_time()
        out = problem.evaluate(np.array([genes]), return_values_of=["F", "G"], return_as_dictionary=True)
        evaluating += time.process_time() - started
        for k, excess in enumerate(out["G"][0].tolist()):
            trial.set_constraint(str(k), excess)
        return out["F"][0].tolist()

    started = time.process_time()
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
    optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler).optimize(objective, budget)
    return problem.outcome(budget, keep) | {"ask_seconds": time.process_time() - started - evaluating}
