"""The one way that hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from importlib.machinery import SourceFileLoader
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

F = TypeVar("F", bound=Callable[..., Any])
PRECOMPILED = __file__.removesuffix("compiled.py") + "precompiled"  # in a wheel; see tools/precompile.py


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Garbled machine code would load and then crash, so each entry has a checksum, and says what it was made for."""

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((key, self._source_stamp, data))
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save(key, (entry, sha256(entry).digest()))

    def load(self, key: Any) -> Any:
        """None for what is missing or damaged, which numba then compiles."""
        with suppress(Exception):  # damaged files can raise anything as they are read
            entry, checksum = super().load(key)
            if sha256(entry).digest() == checksum:
                own_key, stamp, data = serialize.loads(entry)
                return data if (own_key, stamp) == (key, self._source_stamp) else None
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            names = super()._load_index()
            sound = set(map(self._data_name, range(1, len(names) + 1)))
            return {key: name for key, name in names.items() if name in sound}
        return {}


class _FilesBehindPrecompiled(_CheckedFiles):
    """What came with the package goes first. It serves only the same source, processor and release of numba."""

    def __init__(self, folder: str, name: str, stamp: bytes) -> None:
        super().__init__(folder, name, stamp)
        self._precompiled = _CheckedFiles(PRECOMPILED, name, stamp)

    def load(self, key: Any) -> Any:
        return self._precompiled.load(key) or super().load(key)


class _CheckedCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = function.__code__.co_filename
        # Older releases of numba go by the file's time, which installing changes.
        stamp = sha256(SourceFileLoader("", source).get_data(source)).digest()
        self._cache_file = _FilesBehindPrecompiled(self.cache_path, f"{self._impl.filename_base}.checked", stamp)


def compiled(function: F, **options: Any) -> F:
    """Compile on first call, and cache the machine code beside the source or in the user's cache folder."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, or the source is not a file
        # As `cache=True` does. numba has no public way to choose the kind.
        dispatcher._cache = _CheckedCache(function)  # noqa: SLF001
    return cast(F, dispatcher)


def compiled_in_place(function: F) -> F:
    """For a function that makes no array. Without reference counting, calls to it cost next to nothing."""
    return compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """For a step that several hot loops share. Each gets a copy, so that none pays for a call."""
    return compiled(function, _nrt=False, inline="always")
