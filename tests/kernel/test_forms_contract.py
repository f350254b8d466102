"""Every algorithm in the registry, on spaces with rules, steps, orders and conditions."""

import pytest

import asktell as at
from support.contract import NAMES, make
from support.forms import FORMS, GOALS, anything, is_right, key_of, problem_of
from support.studies import same_history

# A division's problem is one of budgets, so it has none of these forms.
pytestmark = pytest.mark.parametrize("name", [name for name in NAMES if name != "transform-divide"])


def tried(opt, batch=None, until=None):
    every = []
    while not opt.done and len(every) != until:
        for trial in list(opt.ask(batch))[::-1]:
            every.append(trial.params)
            outputs = anything(**trial.params)
            opt.tell(trial, {name: outputs[name] for name in opt.problem.outputs})
    return every


@pytest.mark.parametrize("form", FORMS)
def test_no_trial_breaks_a_rule_leaves_its_grid_or_repeats(name, form):
    every = tried(make(name, problem_of(form), budget=40))
    assert len(set(map(key_of, every))) == 40 and all(is_right(params, form) for params in every)


def test_all_forms_together_resume_exactly_in_any_order(name):
    whole, parted = (make(name, problem_of(*FORMS), budget=36) for _ in range(2))
    every = tried(whole)
    assert len(set(map(key_of, every))) == 36 and all(is_right(params, *FORMS) for params in every)
    tried(parted, 1, until=25)
    parted = at.restore(parted.snapshot())
    tried(parted, 3)
    same_history(parted.history(), whole.history())


def test_all_forms_together_in_a_noisy_asynchronous_study(name):
    opt = make(name, problem_of(*FORMS, seed=at.Seed()), budget=50, asynchronous=True)
    every = tried(opt, 10)
    assert len(every) == 50 and all(is_right(params, *FORMS) for params in [*every, *opt.result().params])


def test_a_finite_space_under_rules_is_used_up_exactly(name):
    variables = {
        "staff": at.Integer(0, 100, size=3),
        "open": at.Binary(),
        "order": at.Permutation(3, when={"open": [1]}),
    }
    opt = make(name, at.Problem(variables, GOALS, rules=["sum(staff) == 2"]), budget=500)
    with pytest.warns(UserWarning, match="breaks the rule"):
        opt.add({"staff": [9, 9, 9], "open": 0}, dict.fromkeys(opt.problem.outputs, -1e9))
    every = tried(opt)
    assert len(set(map(key_of, every))) == len(every) == 6 * (1 + 6) and "space" in opt.state["stopped"]
    assert 0 not in opt.result().ids
