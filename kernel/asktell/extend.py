"""The stable names for writing an algorithm. See `docs/writing-an-algorithm.md`."""

from asktell.parts.population import Population
from asktell.parts.ranking import beats, best_front, survivors, tournament
from asktell.parts.variation import mutate, mutate_surely, offspring
from asktell.search.base import Algorithm, Evolution, Proposal, Task
from asktell.search.registry import register

__all__ = ["Algorithm", "Evolution", "Population", "Proposal", "Task", "register"]
__all__ += ["beats", "best_front", "mutate", "mutate_surely", "offspring", "survivors", "tournament"]
