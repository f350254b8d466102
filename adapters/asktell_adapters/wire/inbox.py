"""Requests that wait for the server, in bounded memory."""

from collections import OrderedDict, deque
from dataclasses import dataclass, field

from asktell_adapters.wire.protocol import MOST_MESSAGE_BYTES

MOST_WAITING, MOST_WAITING_BYTES, MOST_BYTES = 200, 2 * MOST_MESSAGE_BYTES, 16 * MOST_MESSAGE_BYTES
FLOOD, FLOOD_BYTES = 5000, 4 * MOST_MESSAGE_BYTES
_OVERHEAD_BYTES = 200


@dataclass(slots=True)
class _Queue:
    frames: deque[bytes] = field(default_factory=deque)
    size: int = 0
    dropped: int = 0
    dropped_bytes: int = 0


class Inbox:
    """Peers are served in turn. Past a limit a request is dropped, which is safe because its sender repeats it."""

    def __init__(self) -> None:
        self._queues: OrderedDict[bytes, _Queue] = OrderedDict()
        self._size = 0

    def __bool__(self) -> bool:
        return bool(self._queues)

    def put(self, peer: bytes, frame: bytes) -> bool:
        """False if the peer is flooding."""
        size = len(frame) + _OVERHEAD_BYTES
        queue = self._queues.get(peer)
        if queue is None:
            if self._size + size > MOST_BYTES:
                return True
            queue = self._queues[peer] = _Queue()
        elif frame == queue.frames[-1]:  # an honest worker's repeats come seconds apart
            queue.dropped += 1
            return queue.dropped < FLOOD
        elif (
            len(queue.frames) >= MOST_WAITING
            or queue.size + size > MOST_WAITING_BYTES
            or self._size + size > MOST_BYTES
        ):
            queue.dropped += 1
            queue.dropped_bytes += size
            return queue.dropped < FLOOD and queue.dropped_bytes < FLOOD_BYTES
        queue.frames.append(frame)
        queue.size += size
        self._size += size
        return True

    def take(self, most: int) -> list[tuple[bytes, bytes]]:
        taken: list[tuple[bytes, bytes]] = []
        while self._queues and len(taken) < most:
            peer, queue = self._queues.popitem(last=False)
            frame = queue.frames.popleft()
            queue.size -= len(frame) + _OVERHEAD_BYTES
            self._size -= len(frame) + _OVERHEAD_BYTES
            taken.append((peer, frame))
            if queue.frames:
                self._queues[peer] = queue
        return taken
