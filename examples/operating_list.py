"""Order and staff a day's operating list. Every case, time and wage here is synthetic.

python examples/operating_list.py
"""

import asktell as at
from asktell_adapters import run

# Minutes in theatre and in recovery, the kit that it needs, and how much an hour's fasting matters.
CASES = {
    "hip": (110, 120, "joints", 1),
    "knee": (95, 110, "joints", 1),
    "cataract": (25, 30, "eyes", 1),
    "child's squint": (45, 60, "eyes", 4),
    "hernia": (55, 70, "general", 1),
    "diabetic's gall bladder": (80, 90, "general", 3),
    "carpal tunnel": (30, 25, "joints", 1),
}

PROBLEM = at.Problem(
    variables={
        "order": at.Permutation(list(CASES)),
        "start": at.Real(7.5, 9, step=0.25),  # o'clock
        "nurses": at.Integer(1, 4, size=2),  # in theatre, and in recovery
        "anaesthetic_room": at.Binary(),
        "assistants": at.Integer(1, 2, when={"anaesthetic_room": [1]}),
    },
    objectives={"fasting": "min", "wages": "min"},
    constraints={"finish": at.AtMost(19)},
    rules=["nurses[0] >= 2", "sum(nurses) + assistants <= 7"],
)


def day(order, start, nurses, anaesthetic_room, assistants):
    now, kit, fasting = 60 * start, None, 0.0
    recovery_free = [0.0] * nurses[1]
    for case in order:
        minutes, recovery, own_kit, weight = CASES[case]
        changeover = (20 + 30 * (own_kit != kit)) * 2 / nurses[0]
        induction = 6 / assistants if anaesthetic_room else 15
        now += changeover + induction
        fasting += weight * (now / 60 - 6)
        now = max(now + minutes, min(recovery_free))  # a patient stays in theatre until a nurse is free
        recovery_free[recovery_free.index(min(recovery_free))] = now + recovery
        kit = own_kit
    finish = max(recovery_free) / 60
    paid_hours = finish - start + max(8 - start, 0) + max(finish - 17, 0) / 2
    return {"fasting": fasting, "wages": paid_hours * (30 * sum(nurses) + 25 * (assistants or 0)), "finish": finish}


if __name__ == "__main__":
    best = run(at.optimizer(PROBLEM, budget=150, seed=1), day, progress=False).pick()
    print(best.params, best.outputs, sep="\n")
