"""
A first front
=============

This tutorial designs a steel beam that should be both light and stiff. No beam is the best at both, so the answer is a
*Pareto front*: the designs that no other beats on both goals. You will state the problem, run the ask/tell loop, and
choose one design from the front.
"""

# %%
# State the problem
# -----------------
# *Variables* are what you may choose, and *objectives* are the outputs that you want small or large. A *constraint* is
# a limit on an output. Here the stress must not pass 160 MPa.

import matplotlib.pyplot as plt

import asktell as at

problem = at.Problem(
    variables={"width": at.Real(20, 100), "depth": at.Real(50, 250), "wall": at.Choice([3, 4, 5, 6, 8])},
    objectives={"mass": "min", "sag": "min"},
    constraints={"stress": at.AtMost(160)},
)

# %%
# The *evaluator* takes the variables by name, and returns the outputs by name. Yours may run for an hour. This one is
# the textbook formula for a hollow beam of 2 m that is held at one end, with 5 kN on the other.


def simulate(width, depth, wall):
    inner_width, inner_depth = width - 2 * wall, depth - 2 * wall
    area = width * depth - inner_width * inner_depth
    inertia = (width * depth**3 - inner_width * inner_depth**3) / 12
    return {
        "mass": 7.85e-6 * area * 2000,  # kg
        "sag": 5000 * 2000**3 / (3 * 210e3 * inertia),  # mm
        "stress": 5000 * 2000 * depth / 2 / inertia,  # MPa
    }


# %%
# Ask and tell
# ------------
# You ask the optimizer for *trials*, evaluate them however you like, and tell it their results. The *budget* is the
# number of evaluations that you can afford. The default algorithm is Bayesian optimization: it fits a model of each
# output to the results so far, and asks for the designs that are likeliest to improve the front.

opt = at.optimizer(problem, budget=60, seed=1)
while not opt.done:
    for trial in opt.ask():
        opt.tell(trial, simulate(**trial.params))

result = opt.result()
print(result)

# %%
# If a design cannot be evaluated, call ``opt.fail(trial, reason)`` in place of ``tell``. The search then learns where
# designs fail, and stays mostly on the right side of that edge.
#
# Choose a design
# ---------------
# ``pick`` gives a compromise between the objectives. Weights say which of them matters more to you.

picks = {"compromise": result.pick(), "mass matters most": result.pick({"mass": 10})}
for name, design in picks.items():
    print(f"{name}:", ", ".join(f"{key} {value:.4g}" for key, value in (design.params | design.outputs).items()))

# %%
# Look at the front
# -----------------
# ``history`` has every trial, as columns that ``pandas.DataFrame`` accepts too. The lightest beams break the limit on
# stress, so they are not on the front.

trials = opt.history()
allowed = trials["stress"] <= 160

_, axes = plt.subplots(layout="constrained")
axes.scatter(trials["mass"][~allowed], trials["sag"][~allowed], marker="x", color="silver", label="too much stress")
axes.scatter(trials["mass"][allowed], trials["sag"][allowed], color="silver", label="feasible")
axes.plot(*result.f.T, "o-", label="Pareto front")
for name, design in picks.items():
    axes.annotate(name, design.f, xytext=(25, 25), textcoords="offset points", arrowprops={"arrowstyle": "->"})
axes.set(xlabel="Mass (kg)", ylabel="Sag (mm)", ylim=(0, 20))
axes.legend()
plt.show()

# %%
# Next, :doc:`optimize a simulator that is random <2_against_today>`. :doc:`../python` is the reference for this loop,
# and :doc:`../problems` has more kinds of variable.
