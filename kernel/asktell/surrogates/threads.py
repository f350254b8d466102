"""Keeping linear algebra to one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """One thread is quicker on matrices this small, and rounds the same way whatever the number of cores."""
    return cast(AbstractContextManager[object], _controller().limit(limits=1, user_api="blas"))
