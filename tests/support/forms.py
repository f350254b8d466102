"""Spaces with each form, and checks of their designs that use no code of ours."""

import zlib
from decimal import Decimal

import numpy as np

import asktell as at

GOALS = {"f": "min", "g": "max"}
CASES = ["hip", "knee", "cataract", "hernia"]


def shares(share):
    return abs(sum(share) - 1) <= 1e-9 and share[0] <= share[1] and min(share) >= 0


def on_grid(dose, beds, fixed):
    steps = (Decimal(repr(dose)) - Decimal("0.1")) / Decimal("0.1")
    return steps % 1 == 0 and 0.1 <= dose <= 2.05 and type(beds) is int and 8 <= beds <= 4096 and fixed == 2


def conditional(transport, crews, pilots, night):
    flies = transport == "air"
    return (crews is not None) == (night is not None) == flies and (pilots is not None) == (flies and night == 1)


# Each: its variables, its rules, and whether params are right.
FORMS = {
    "shares": ({"share": at.Real(0, 1, size=6)}, ["sum(share) == 1", "share[0] <= share[1]"], shares),
    "staff": (
        {"nurses": at.Integer(0, 30, size=3, step=2)},
        ["sum(nurses) <= 20", "nurses[0] < nurses[2]"],
        lambda nurses: sum(nurses) <= 20 and nurses[0] < nurses[2] and not (nurses % 2).any(),
    ),
    "steps": (
        {"dose": at.Real(0.1, 2.05, step=0.1), "beds": at.Integer(8, 4096, log=True), "fixed": at.Real(2, 2)},
        ["beds * dose <= 900"],
        lambda dose, beds, fixed: on_grid(dose, beds, fixed) and beds * dose <= 900 + 1e-9,
    ),
    "order": (
        {"order": at.Permutation(CASES), "route": at.Permutation(6)},
        [],
        lambda order, route: sorted(order) == sorted(CASES) and sorted(route) == list(range(6)) and type(route) is list,
    ),
    "conditions": (
        {
            "pilots": at.Real(0.1, 10, log=True, size=2, when={"night": [1]}),
            "transport": at.Choice(["road", "rail", "air"]),
            "crews": at.Integer(1, 6, when={"transport": ["air"]}),
            "night": at.Binary(when={"transport": ["air"]}),
        },
        [],
        conditional,
    ),
}


def problem_of(*forms, **more):
    variables = {name: variable for form in forms for name, variable in FORMS[form][0].items()}
    return at.Problem(variables | more, GOALS, rules=[rule for form in forms for rule in FORMS[form][1]])


def is_right(params, *forms):
    return all(FORMS[form][2](**{name: params[name] for name in FORMS[form][0]}) for form in forms)


def key_of(params):
    return repr({name: np.asarray(value).tolist() for name, value in params.items()})


def anything(**params):
    """Outputs that depend on every variable."""
    scatter = zlib.crc32(key_of(params).encode())
    return {"f": scatter % 1000 / 1000, "g": scatter % 777}
