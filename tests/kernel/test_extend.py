"""Algorithms from outside: registering them, checking them, and restoring them when they have changed."""

import numpy as np
import pytest

import asktell as at
from asktell.engine import snapshot
from asktell.extend import Algorithm, Evolution, Proposal, mutate_surely, register, survivors
from asktell.search.registry import REGISTRY
from asktell.testing import check_algorithm
from support.studies import PLANE, finish, plane, same_history


@pytest.fixture(autouse=True)
def forget_registered():
    yield
    REGISTRY.pop("mine", None)


class Climb(Evolution):
    """Mutation and survival."""

    def __init__(self, task, *, population=6):
        super().__init__(task, population)

    def breed(self):
        return Proposal(mutate_surely(self.members.genes, self._space, self._rng))

    def select(self, children):
        pool = self.members + children
        self.members = pool[survivors(pool.f, self.violation(pool), self.size)[0]]

    def violation(self, pool):
        return pool.violation


class RandomSearch(Algorithm):
    def propose(self):
        return self.sample(5)

    def observe(self, told):
        pass


class OwnRandomness(Climb):
    def breed(self):
        return Proposal(mutate_surely(self.members.genes, self._space, np.random.default_rng()))


class HiddenState(Climb):
    _turn = 0

    def breed(self):
        self._turn += 1
        return Proposal(super().breed().genes[: 1 + self._turn % 3])


class Spinning(Climb):
    def breed(self):
        return Proposal(self.members.genes[:0])


class AveragesFailures(Climb):
    def select(self, children):
        self.spread = float(children.f.std())
        super().select(children)


class IgnoresLimits(Climb):
    def start(self):
        self.members = self.members[np.argsort(self.members.f[:, 0])]

    def violation(self, pool):
        return np.where(pool.succeeded, 0, np.inf)


@pytest.mark.parametrize("kind", [Climb, RandomSearch])
def test_a_sound_algorithm_passes(kind):
    register("mine", kind)
    check_algorithm("mine")


@pytest.mark.parametrize(
    ("kind", "rule"), [(OwnRandomness, 1), (HiddenState, 2), (Spinning, 3), (AveragesFailures, 5), (IgnoresLimits, 7)]
)
def test_a_broken_rule_is_named(kind, rule):
    register("mine", kind)
    with pytest.raises(AssertionError, match=f"mine breaks rule {rule}, "):
        check_algorithm("mine")


def test_an_option_may_have_no_default():
    class Needy(Climb):
        def __init__(self, task, *, size):
            super().__init__(task, population=size)

    register("mine", Needy)
    assert len(at.optimizer(PLANE, "mine", budget=50, size=7).ask()) == 7
    with pytest.raises(at.InputError, match="mine needs the option size"):
        at.optimizer(PLANE, "mine", budget=50)
    Needy.phases = {"sample": ("evlove",), "evolve": ()}
    with pytest.raises(at.InputError, match="lead to 'evlove'"):
        register("mine", Needy)


@pytest.mark.parametrize(("name", "kind"), [("nsga2", Climb), ("a:b", Climb), ("mine", Evolution), ("mine", len)])
def test_what_cannot_be_registered(name, kind):
    with pytest.raises(at.InputError):
        register(name, kind)


def half_done(kind):
    register("mine", kind)
    opt = at.optimizer(PLANE, "mine", budget=40, seed=1)
    for _ in range(3):
        for trial in opt.ask():
            opt.tell(trial, plane(**trial.params))
    return opt


def test_undeclared_phases_and_late_attributes_work_as_they_did():
    class Older(Climb):
        def start(self):
            self.phase, self.rounds = "climb", 0

        def select(self, children):
            self.rounds += 1
            super().select(children)

    opt = half_done(Older)
    again = at.restore(opt.snapshot())
    assert again.state["phase"] == "climb"
    same_history(finish(again, plane).history(), finish(opt, plane).history())


@pytest.mark.parametrize("part", ["algorithm", "schedule"])
@pytest.mark.parametrize("change", ["renamed", "lacking"])
def test_a_state_that_does_not_match_is_a_warm_start_that_says_so(part, change):
    opt = half_done(Climb)
    state = snapshot.unpack(opt.snapshot())
    saved, name = (
        (state["generations"]["algorithm"], "members") if part == "algorithm" else (state["generations"], "memo")
    )
    value = saved.pop(name)
    saved |= {"herd": value} if change == "renamed" else {}
    with pytest.warns(match=f"differs in {name}.*starts again from the trials"):
        again = at.restore(snapshot.pack(state))
    same_history(again.history(), opt.history())
    assert finish(again, plane).result().evaluations == 40


def test_a_snapshot_opens_without_its_algorithm_and_imports_nothing():
    opt = half_done(Climb)
    state = snapshot.unpack(opt.snapshot())
    state["choice"][0] = "antigravity:Fly"
    with pytest.warns(match="'antigravity:Fly' is not installed"):
        same_history(at.restore(snapshot.pack(state)).history(), opt.history())
