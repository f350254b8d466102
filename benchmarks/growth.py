"""Does time grow in proportion to the input? CPU seconds, side by side in one run, with the code compiled."""

import itertools
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import asktell as at
from asktell_adapters.workers.printed import result_in
from asktell_adapters.workers.templates import filled
from shared import print_table

Work = Callable[[], object]
ROUNDS = 5
SPENDING = {  # prices, the most of each item, and the total
    "6 items": ([7, 11, 13, 17, 19, 23], 40, 1200),
    "8 items with large prices": ([101, 233, 347, 419, 563, 677, 811, 929], 20, 35_000),
    "30 items": (list(range(5, 65, 2)), 10, 4000),
}
_fresh = itertools.count()  # a problem's rules are explored once and remembered, so each gets names of its own


def template_fields(count: int) -> Work:
    template = "\n".join(f"{{{{ x[{entry}] }}}}" for entry in range(count)).encode()
    return partial(filled, template, {"x": np.zeros(count)}, {})


def chatter_in_braces(lines: int) -> Work:
    return partial(result_in, f"{{'log': '{'x' * 3000}'}}\n" * lines + '{"f": 1}', ["f"])


def separate_rules(pairs: int) -> Work:
    def declare_and_ask() -> None:
        name = f"x{next(_fresh)}"
        variables = {name: at.Real(0, 1, size=pairs), "y": at.Real(0, 1, size=pairs)}
        problem = at.Problem(variables, {"f": "min"}, rules=[f"{name} <= y"])
        search(at.optimizer(problem, "de", budget=60, seed=1, population=20))

    return declare_and_ask


def spending(prices: list[int], most: int, total: int, sign: str) -> None:
    name = f"x{next(_fresh)}"
    spent = " + ".join(f"{price} * {name}[{entry}]" for entry, price in enumerate(prices))
    variables = {name: at.Integer(0, most, size=len(prices))}
    search(at.optimizer(at.Problem(variables, {"f": "min"}, rules=[f"{spent} {sign} {total}"]), budget=60, seed=1))


def search(opt: at.Optimizer) -> None:
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, (batch.x**2).sum(axis=1, keepdims=True))


def seconds(work: Work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def side_by_side(first: Work, second: Work) -> list[float]:
    """The median seconds of each, after a round that compiles; and their ratio."""
    rounds = [(seconds(first), seconds(second)) for _ in range(ROUNDS + 1)][1:]
    one, other = map(statistics.median, zip(*rounds, strict=True))
    return [one, other, other / one]


def main() -> None:
    sizes = {template_fields: 10_000, chatter_in_braces: 1000, separate_rules: 1000}
    rows = [[job.__name__, f"{size:,}", *side_by_side(job(size), job(10 * size))] for job, size in sizes.items()]
    print_table("Ten times the input (target: under 15)", ["Work", "Size", "Seconds", "At ten times", "Ratio"], rows)
    rows = [
        [name, *side_by_side(partial(spending, *terms, "<="), partial(spending, *terms, "=="))]
        for name, terms in SPENDING.items()
    ]
    print_table("A total that is spent exactly (target: under 4)", ["Problem", "With <=", "With ==", "Ratio"], rows)


if __name__ == "__main__":
    main()
