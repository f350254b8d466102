"""The study actor, in memory with a fake clock."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell.contract.optimizer import engine_of
from asktell.study.actor import MOST_OPEN_TRIALS, StudyActor
from asktell.study.messages import (
    Asks,
    Delivers,
    Leaves,
    Outcome,
    Send,
    Stop,
    StopsWaiting,
    StoreResults,
    StoreTrials,
    TimePasses,
)
from support.studies import finish, plane, plane_optimizer, same_history


class Harness:
    def __init__(self, budget=40, timeout=None, **settings):
        self.opt = plane_optimizer(budget, **settings)
        self.actor, self.now, self.commands = StudyActor(engine_of(self.opt), timeout, grace=5), 0.0, []

    def do(self, event, after=0.0):
        self.now += after
        commands = self.actor.handle(event, self.now)
        self.commands += commands
        return commands

    def take(self, worker, most=1, least=1):
        self.do(Asks(worker, most, least))
        return [
            trial for c in self.do(TimePasses()) if isinstance(c, Send) and c.worker == worker for trial in c.trials
        ]

    def give(self, worker, trials, after=1.0):
        return self.do(Delivers(worker, [Outcome(t.id, list(plane(**t.params).values()), {}) for t in trials]), after)

    def stored(self):
        return [outcome for c in self.commands if isinstance(c, StoreResults) for outcome in c.outcomes]


def test_a_lost_workers_trial_goes_to_another_and_the_first_result_counts():
    study = Harness()
    trials = study.take("a")
    study.do(Leaves("a", lost=True))
    assert study.take("b")[0].id == trials[0].id
    assert study.give("a", trials) != []
    assert study.give("b", trials) == []


def test_a_design_that_keeps_killing_workers_fails_and_a_polite_exit_is_no_strike():
    study = Harness()
    for lost in [False] * 9 + [True] * 5:
        assert study.take("a")[0].id == 0
        study.do(Leaves("a", lost))
    assert "kept dying" in study.stored()[0].cause
    assert study.take("a")[0].id == 1


def test_a_crash_is_retried_and_a_repeated_report_of_it_is_ignored():
    study = Harness()
    for _ in range(3):
        assert study.take("a")[0].id == 0
        for _ in range(4):
            study.do(Delivers("a", [Outcome(0, [], {}, "signal 11", crashed=True)]))
    assert [outcome.cause for outcome in study.stored()] == ["the evaluator kept crashing: signal 11"]


def test_trials_lost_together_are_retried_singly():
    study = Harness()
    study.take("a", 3, 3)
    study.do(Leaves("a", lost=True))
    assert [[trial.id for trial in study.take("b", 3, 3)] for _ in range(4)] == [[0], [1], [2], [3, 4, 5]]


def test_only_a_timeout_ends_a_long_evaluation_and_a_slow_fit_does_not_count():
    patient, strict = Harness(), Harness(timeout=60)
    for study in (patient, strict):
        study.take("a")
        study.do(TimePasses(), after=1000)  # the fit that chose the trial took this long
        assert study.do(TimePasses(), after=64) == []
        study.do(TimePasses(), after=1e6)
    assert (patient.stored(), strict.stored()[0].cause) == ([], "timeout: no result after 60 s")


def test_the_study_stops_if_the_first_trials_all_fail_but_not_if_failures_are_merely_quicker():
    broken, sound = Harness(asynchronous=True), Harness(asynchronous=True)
    sound.take("slow")
    for study in (broken, sound):
        for _ in range(15):
            for trial in study.take("a"):
                study.do(Delivers("a", [Outcome(trial.id, [], {}, "no licence")]))
    assert len(broken.stored()) == 10 and "no licence" in broken.commands[-1].error
    assert not any(isinstance(command, Stop) for command in sound.commands)


@pytest.mark.parametrize(("seconds", "size"), [(1e-5, 100), (0.004, 12), (1.0, 1)])
def test_batches_are_sized_to_the_cost_of_an_evaluation(seconds, size):
    study = Harness(10_000, asynchronous=True)
    for _ in range(10):
        trials = study.take("a", most=100)
        study.give("a", trials, after=seconds * len(trials))
    assert len(trials) == size


def test_idle_workers_have_a_reason():
    study = Harness()
    study.take("a", 10, 10)
    assert study.take("b") == []
    busy, idle = study.actor.workers(study.now + 3)
    assert (busy["seconds"], busy["idle"]) == (3, None)
    assert "waits for 10 open trials" in idle["idle"]


def test_a_peer_cannot_hoard_trials():
    study = Harness(5000, asynchronous=True)
    assert len(study.take("a", 4000, 4000)) == MOST_OPEN_TRIALS
    with pytest.raises(at.InputError, match="at most 1000"):
        study.do(Asks("a"))


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["take", "give", "leave", "rest", "wrong"]), st.sampled_from("abc"), st.integers(0, 99)
        ),
        max_size=120,
    )
)
def test_any_order_of_events_stores_each_result_once_and_before_it_is_needed(steps):
    study = Harness()
    for action, worker, number in steps:
        sent = [trial for c in study.commands if isinstance(c, Send) for trial in c.trials]
        if action == "take":
            study.take(worker, 5, 1 + number % 3)
        elif action == "give" and sent:
            study.give(worker, [sent[number % len(sent)]] * 2 + sent[-3:])
        elif action == "wrong":
            before = study.opt.snapshot()
            with pytest.raises(at.InputError, match="unknown trial id"):
                study.do(Delivers(worker, [Outcome(0, [9.0, 9.0], {}), Outcome(40 + number, [0.0, 0.0], {})]))
            assert study.opt.snapshot() == before
        else:
            study.do(Leaves(worker, lost=False) if action == "leave" else StopsWaiting(worker))
    for worker in "abc":
        study.do(Leaves(worker, lost=False))
    while not study.opt.done:
        study.give("z", study.take("z"))
    same_history(study.opt.history(), finish(plane_optimizer(), plane).history())
    assert Counter(outcome.trial for outcome in study.stored()) == Counter(range(40))
    known = set()
    for command in study.commands:
        known.update(command.records.ids.tolist() if isinstance(command, StoreTrials) else ())
        assert not isinstance(command, Send) or {trial.id for trial in command.trials} <= known
