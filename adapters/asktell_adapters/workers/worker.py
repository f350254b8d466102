"""A worker: it lends an evaluator's time to a server."""

from collections.abc import Callable

from asktell_adapters.wire.link import Link
from asktell_adapters.workers.evaluation import Entry, Spec
from asktell_adapters.workers.isolated import Isolated


def work(link: Link, spec: Spec, check: Callable[[Entry], None] = lambda welcome: None) -> int:
    """Evaluate until the study is done, and return the number of evaluations. `check` may refuse the study."""
    evaluations, results = 0, list[Entry]()
    with link, Isolated(spec) as evaluator:
        evaluator.start()
        welcome = link.hello()
        check(welcome)
        while (trials := link.ask(welcome["limits"]["open_trials"], results=results)) is not None:
            results = evaluator.evaluate(trials, welcome["outputs"], welcome.get("timeout"))
            evaluations += len(results)
            if any("error" in result for result in results):  # loading again may be slow, or fail
                link.tell(results)
                results = []
                evaluator.start()
    return evaluations
