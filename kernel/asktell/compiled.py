"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: Any) -> F:
    """Compile on first call, and cache the machine code beside the source or in the user's cache folder."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(F, numba.njit(**options)(function))


def compiled_in_place(function: F) -> F:
    """For a function that makes no array. Without reference counting, calls to it cost next to nothing."""
    return compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """For a step that several hot loops share. Each gets a copy, so that none pays for a call."""
    return compiled(function, _nrt=False, inline="always")
