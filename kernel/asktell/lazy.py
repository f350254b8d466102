"""Package exports that load on first use, so that a worker starts without numba."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(
    package: dict[str, Any], modules: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the package with these globals; `modules` maps submodules to their exports."""
    homes = {name: module for module, names in modules.items() for name in names}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        package[name] = getattr(import_module(f"{package['__name__']}.{homes[name]}"), name)
        return package[name]

    return load, lambda: sorted(homes)
