"""Running studies: in this process, on executors and over ZeroMQ.

The names in `__all__` are the public interface, with the three modules of `bridges`. Other submodules are internal.
"""

from typing import TYPE_CHECKING

from asktell.lazy import lazy_exports

if TYPE_CHECKING:
    from asktell_adapters.drivers.run import run
    from asktell_adapters.storage.stored import load
    from asktell_adapters.wire.client import Client

__all__ = ["Client", "load", "run"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        globals(), {"drivers.run": ["run"], "storage.stored": ["load"], "wire.client": ["Client"]}
    )
