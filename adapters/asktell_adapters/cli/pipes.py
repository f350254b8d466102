"""Output whose reader may leave, as `head` does. That must cost neither a study's files nor a trial that prints."""

import os
import select
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_PIPE_BYTES = 2**20  # the most that one can hold


@contextmanager
def outliving_readers() -> Iterator[None]:
    """Workers and evaluators inherit our pipes, so it is not enough to catch the errors of our own writes."""
    pipes: dict[tuple[int, int], list[int]] = {}  # after 2>&1 both share one relay, which keeps their order
    for descriptor in (1, 2) if os.name == "posix" else ():
        with suppress(OSError):
            file = os.fstat(descriptor)
            if stat.S_ISFIFO(file.st_mode) or stat.S_ISSOCK(file.st_mode):
                pipes.setdefault((file.st_dev, file.st_ino), []).append(descriptor)
    with ExitStack() as stack:
        for descriptors in pipes.values():
            stack.enter_context(_relayed(descriptors))
        yield


@contextmanager
def _relayed(descriptors: list[int]) -> Iterator[None]:
    target = os.dup(descriptors[0])
    source, inlet = os.pipe()
    ending, end = os.pipe()
    for descriptor in descriptors:
        os.dup2(inlet, descriptor)
    relay = threading.Thread(target=_relay, args=(source, target, ending), daemon=True)
    relay.start()
    try:
        yield
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os.write(end, b".")
        relay.join()
        for descriptor in descriptors:
            os.dup2(target, descriptor)
        for descriptor in (target, source, inlet, ending, end):
            os.close(descriptor)


def _relay(source: int, target: int, ending: int) -> None:
    """It does not wait for the end of the source, which a stray process may hold open."""
    is_last = False
    while not is_last:
        is_last = ending in select.select([source, ending], [], [])[0]
        if select.select([source], [], [], 0)[0]:
            _offer(target, os.read(source, _PIPE_BYTES))


def _offer(target: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(target, data) :]
        except BlockingIOError:
            select.select([], [target], [])
        except OSError:  # the reader has left
            return
