"""Noticing a peer that connects but never completes ZeroMQ's handshake, of which neither side is told."""

import zmq

EVENTS = zmq.EVENT_ACCEPTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
_TOO_OLD = (
    "Its library may be too old: it needs ZMTP 3.1, as in libzmq 4.2 or later. In Java, use JeroMQ 0.5.4 or later, "
    "or jzmq. Its socket must be a DEALER"
)


class Handshakes:
    """ZeroMQ has no event for an old peer that it turns away, and does not say on which link a handshake succeeded.

    So this counts. One has failed when more are unfinished than there are open links that they could be on.
    """

    def __init__(self, with_keys: bool) -> None:
        self._with_keys = with_keys
        self._unfinished = 0
        self._candidates = set[int]()  # open links, accepted since the last time that none was unfinished
        self.fault: str | None = None

    def note(self, event: int, descriptor: int) -> None:
        if event == zmq.EVENT_ACCEPTED:
            self._unfinished += 1
            self._candidates.add(descriptor)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._unfinished -= 1
            if not self._unfinished:
                self._candidates.clear()
        else:
            self._candidates.discard(descriptor)
        if self._unfinished > len(self._candidates):
            self.fault = f"a peer connected but could not complete the handshake. {self._advice()}"

    def _advice(self) -> str:
        if self._with_keys:
            return f"It needs this server's public key, and a key of its own that the server allows. {_TOO_OLD}."
        return f"{_TOO_OLD}, with no CURVE keys, since this server has none."
