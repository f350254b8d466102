"""The server's socket: frames in and out, and noticing which links have gone."""

import time
from typing import Self

import zmq
from zmq.utils.monitor import parse_monitor_message

from asktell.errors import StudyError
from asktell_adapters.wire.protocol import MOST_MESSAGE_BYTES, encode
from asktell_adapters.wire.security import ServerKeys

LINK_TIMEOUT = 10.0
_SUSPECT_SECONDS = 2.0
_PROBE = encode("probe")
_NOW, _MORE_NOW = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)  # plain numbers are quicker than flags


class Router:
    """ZeroMQ's own thread exchanges heartbeats and drops silent links, whatever either program is busy with.

    A send to a dropped link fails, so a probe finds out. Only peers on a file descriptor that was just reported
    closed are probed: probing all would fill a busy worker's queue, which stops its heartbeats.
    """

    def __init__(self, address: str, keys: ServerKeys | None = None, link_timeout: float = LINK_TIMEOUT) -> None:
        self._context = zmq.Context()
        self._authenticator = None
        socket = self._socket = self._context.socket(zmq.ROUTER)
        socket.router_mandatory, socket.linger, socket.maxmsgsize = 1, 500, MOST_MESSAGE_BYTES
        socket.heartbeat_ivl, socket.heartbeat_timeout = int(link_timeout * 200), int(link_timeout * 1000)
        socket.backlog, socket.ipv6 = 4096, "[" in address
        if keys:
            from zmq.auth.thread import ThreadAuthenticator

            # With no authenticator running before the bind, any client key would be let in.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=keys)
            socket.curve_publickey, socket.curve_secretkey, socket.curve_server = keys.public, keys.secret, True
        self._monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._monitor.rcvhwm = 0  # a full queue of events would block ZeroMQ's thread
        self._descriptors: dict[bytes, int] = {}
        self._closed_descriptors: dict[int, float] = {}
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise StudyError(f"cannot listen at {address}: {error.strerror}") from None
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._context.closed:
            return
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def receive(self, seconds: float, most: int) -> list[tuple[bytes, bytes]]:
        """Up to `most` (peer, frame) pairs, waiting for the first. A message of several frames comes as empty."""
        socket, messages = self._socket, list[tuple[bytes, bytes]]()
        if not socket.poll(int(seconds * 1000)):
            return messages
        while len(messages) < most:
            try:
                peer = socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
            frame = socket.recv(copy=False)
            if peer not in self._descriptors:
                self._descriptors[peer] = int(frame.get(zmq.SRCFD))
                # Its link may have closed, and been reported, before this message was read.
                self._closed_descriptors.setdefault(self._descriptors[peer], 0.0)
            messages.append((peer, b"" if frame.more else frame.bytes))
            while frame.more:
                frame = socket.recv(copy=False)
        return messages

    def send(self, peer: bytes, data: bytes) -> bool:
        """False if the peer is gone, or has stopped reading."""
        try:
            self._socket.send(peer, _MORE_NOW)
            self._socket.send(data, _NOW)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True

    def gone(self) -> list[bytes]:
        """The peers whose links have closed since the last call. Call it a few times a second."""
        now = time.monotonic()
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())
            self._closed_descriptors[int(event["value"])] = now + _SUSPECT_SECONDS
        closed = self._closed_descriptors
        suspects = [peer for peer, descriptor in self._descriptors.items() if descriptor in closed] if closed else []
        self._closed_descriptors = {descriptor: until for descriptor, until in closed.items() if until > now}
        gone = [peer for peer in suspects if not self.send(peer, _PROBE)]
        for peer in gone:
            del self._descriptors[peer]
        return gone
