"""Evaluators that say "not now": a design may be why, but a licence never gets one blamed."""

import random

import pytest

from support.actors import LATER, Simulation
from support.studies import finish, plane, plane_optimizer, same_history


def outputs(trial):
    return list(plane(**trial.params).values())


def failed(opt):
    history = opt.history()
    return set(history["trial"][history["status"] == "failed"].tolist())


@pytest.mark.parametrize("checks", [True, False])
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("workers", [1, 3, 16])
@pytest.mark.parametrize("bad", [{0}, {9}, {39}, {7, 8, 9, 10, 37, 38, 39}])
def test_a_design_that_is_always_put_off_fails_soon(bad, workers, asynchronous, checks):
    opt = plane_optimizer(asynchronous=asynchronous)
    study = Simulation(opt, lambda trial, *_: LATER if trial.id in bad else outputs(trial), workers, checks=checks)
    study.run(until=40 / workers + 60)
    assert study.stop and not study.stop.error and failed(opt) == bad
    assert all("put off again and again" in cause and LATER in cause for cause in opt.history()["cause"] if cause)
    assert study.checks <= (4 + 2 * len(bad) if checks else 0)


@pytest.mark.parametrize("checks", [True, False])
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("first", [0, 5, 9, 19, 33])
def test_an_hour_without_a_licence_is_shown_and_blames_no_design(first, workers, asynchronous, checks):
    began = []

    def licensed(trial, worker, now):
        if trial.id == first:
            began.append(now)
        return LATER if began and now < began[0] + 3600 else outputs(trial)

    opt = plane_optimizer(asynchronous=asynchronous)
    study = Simulation(opt, licensed, workers, checks=checks).run(until=3000)
    assert not study.stop and study.actor.put_off_by(study.now) == LATER
    assert study.run().stop and opt.done and not failed(opt) and not study.actor.put_off_by(study.now)
    if checks and not asynchronous:
        same_history(opt.history(), finish(plane_optimizer(), plane).history())


def one_seat(linger):
    """It is free again `linger` seconds after a run of one second."""
    free_at = [0.0]

    def is_busy(worker, now):
        if busy := now < free_at[0]:
            return busy
        free_at[0] = now + 1 + linger
        return False

    return is_busy


def by_chance(share):
    chance = random.Random(1)
    return lambda worker, now: chance.random() < share


def in_turn(*pattern):
    turns = iter(pattern * 10_000)
    return lambda worker, now: next(turns)


@pytest.mark.parametrize("workers", [1, 2, 5])
@pytest.mark.parametrize(
    ("licence", "arguments"),
    [
        *((one_seat, [linger]) for linger in (0, 0.03, 0.3, 2, 20)),
        *((by_chance, [share]) for share in (0.3, 0.6, 0.9)),
        *((in_turn, pattern) for pattern in ([1, 0], [1, 1, 1, 0], [1, 1, 0, 0])),
        (lambda: lambda worker, now: worker == "1", []),
    ],
)
def test_a_scarce_licence_blames_no_design(licence, arguments, workers):
    is_busy, opt = licence(*arguments), plane_optimizer(100)
    Simulation(opt, lambda trial, worker, now: LATER if is_busy(worker, now) else outputs(trial), workers).run()
    assert opt.done and not failed(opt)
