"""The state machines' tables, as users see them."""

from asktell.engine.engine import NOISY_PHASES
from asktell.search.registry import entry_of


def phases(name: str, *, noisy: bool = False) -> dict[str, tuple[str, ...]]:
    """An algorithm's phases, each with those that may follow it in `opt.state["phase"]`. The first is the start.

    Any phase may be the last before "done". A `noisy` study shows the engine's phases, whatever its algorithm.

    >>> phases("nsga2")
    {'sample': ('evolve', 'done'), 'evolve': ('done',), 'done': ()}
    """
    declared = entry_of(name).load().phases
    return {phase: (*later, "done") for phase, later in (NOISY_PHASES if noisy else declared).items()} | {"done": ()}
