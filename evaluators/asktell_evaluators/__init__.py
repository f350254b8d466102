"""Evaluators: trauma systems, hospital procurement and test problems.

The names in `__all__` are the public interface. Submodules are internal.
"""

from typing import TYPE_CHECKING

from asktell.lazy import lazy_exports

if TYPE_CHECKING:
    from asktell_evaluators.problems.catalogue import benchmark, benchmarks

__all__ = ["benchmark", "benchmarks"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(globals(), {"problems.catalogue": ["benchmark", "benchmarks"]})
