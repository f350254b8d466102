"""A hospital's supplies, diseases and treatments, as flat arrays. The epidemic is the last disease.

An *item* is one need of a case, and an *option* is a supply that can meet it. A supply that every case must use is an
item with one option. Amounts are whole millionths of a unit, so that stock is counted exactly.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError

MICRO = 1_000_000
MOST_CASES = 5_000_000
NO_GROUP = -1  # an item that adds nothing to the effect


class Protocols(NamedTuple):
    first_item: Ints  # by disease, and one more
    groups: Ints  # how many, by disease
    first_option: Ints  # by item, and one more; an item's options are in order of falling effect
    group: Ints  # by item
    supply: Ints  # by option, as are the rest
    amount: Ints
    worth: Floats  # the item's weight times the option's effect


@dataclass
class Hospital:
    name: str
    budget: float
    storage: float  # infinite if there is no limit
    days: float
    supplies: list[str]
    price: Floats
    stock: Ints
    pack: Ints
    volume: Floats
    diseases: list[str]
    expected: Ints
    low: Ints
    weight: Floats
    hours: Floats
    protocols: Protocols
    high: Ints
    descriptions: list[str]  # by supply; may be empty texts
    currency: str
    warnings: list[str]
    accounts: list[str]  # of each table, what was read

    def with_cases(self, cases: Ints) -> "Hospital":
        """The same hospital in a period with so many cases of each disease, all of which it should treat."""
        return replace(self, expected=cases, low=cases)

    def what_if(self, demand: float, epidemic: float) -> "Hospital":
        """With these multiples of the expected and of the suspected cases."""
        cases = np.floor(self.expected * demand + 0.5 + 1e-9)
        cases[-1] = np.ceil(self.expected[-1] * epidemic - 1e-9)
        if not cases.sum() <= MOST_CASES:
            raise InputError(f"{cases.sum():,.0f} cases are over the limit of {MOST_CASES:,}")
        expected = cases.astype(np.int64)
        return replace(self, expected=expected, low=np.append(np.minimum(self.low, expected)[:-1], expected[-1]))

    @cached_property
    def item_of(self) -> Ints:
        """By option."""
        return _owners(self.protocols.first_option)

    @cached_property
    def disease_of(self) -> Ints:
        """By option."""
        return _owners(self.protocols.first_item).take(self.item_of)

    @cached_property
    def first_case(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.expected)])

    @cached_property
    def timetable(self) -> tuple[Ints, Floats, Ints]:
        """In order of arrival, each case's disease and hour; and for each disease's cases in turn, their places."""
        disease = _owners(self.first_case)
        hours = self.hours[disease]
        case = np.arange(len(disease)) - self.first_case[disease]
        day, worked = np.divmod((case + 0.5) * self.days * hours / self.expected[disease], hours)
        arrival = np.round(24 * day + (24 - hours) / 2 + worked, 6)
        order = np.argsort(arrival, kind="stable")
        return disease[order], arrival[order], np.argsort(order)

    def demand(self, cases_by_option: Ints) -> Ints:
        """The amount of each supply that so many cases of each option would use."""
        total = np.zeros(len(self.supplies), dtype=np.int64)
        np.add.at(total, self.protocols.supply, cases_by_option * self.protocols.amount)
        return total

    def order_for(self, used: Ints) -> Ints:
        """What must be bought, in whole packs, for these amounts to be used."""
        return cast(Ints, -(-np.maximum(used - self.stock, 0) // self.pack) * self.pack)

    def fingerprints(self) -> dict[str, str]:
        """Of everything that decides a stored trial's figures, so that a study can tell what has changed."""
        names = "budget", "storage", "days", "price", "stock", "pack", "volume", "expected", "low", "weight", "hours"
        facts = {name: getattr(self, name) for name in names}
        facts["treatments"] = np.concatenate(self.protocols)
        return {name: f"{zlib.crc32(np.asarray(value, dtype=float).tobytes()):08x}" for name, value in facts.items()}


def micro(units: Floats) -> Ints:
    return np.rint(units * MICRO).astype(np.int64)


def _owners(firsts: Ints) -> Ints:
    return np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
