"""The server's socket: frames in and out, and noticing which links have gone."""

import errno
import math
import os
import socket as sockets
import stat
import threading
import time
from contextlib import suppress
from typing import Self

import zmq
from zmq.utils.monitor import parse_monitor_message

from asktell.errors import InputError, StudyError
from asktell_adapters.wire.handshakes import EVENTS, Handshakes
from asktell_adapters.wire.inbox import Inbox
from asktell_adapters.wire.protocol import MOST_MESSAGE_BYTES, encode
from asktell_adapters.wire.security import ServerKeys

LINK_TIMEOUT = 10.0
_SUSPECT_SECONDS, _AWAY_SECONDS, _DRAINED_AT_ONCE = 2.0, 0.05, 20_000
_CURVE_BYTES = 33  # that encryption adds to a message
_PROBE = encode("probe")
_NOW, _MORE_NOW = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)  # plain numbers are quicker than flags


class Router:
    """ZeroMQ's own thread exchanges heartbeats and drops silent links, whatever either program is busy with.

    A send to a dropped link fails, so a probe finds out. Only peers on a file descriptor that was just reported
    closed are probed: probing all would fill a busy worker's queue, which stops its heartbeats.

    libzmq aborts the process if a peer leaves while its receive queue is full. So that queue has no limit, and the
    limits are the `Inbox`'s, which a thread fills while the server is away fitting a model.
    """

    def __init__(self, address: str, keys: ServerKeys | None = None, link_timeout: float = LINK_TIMEOUT) -> None:
        _refuse_taken_path(address)
        self._inbox = Inbox()
        self._cut = set[bytes]()
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._read_at = time.monotonic()
        self._reader = threading.Thread(target=self._read_while_away, daemon=True)
        self._context = zmq.Context()
        self._authenticator = None
        socket = self._socket = self._context.socket(zmq.ROUTER)
        socket.router_mandatory, socket.linger, socket.rcvhwm = 1, 500, 0
        socket.maxmsgsize = MOST_MESSAGE_BYTES + (_CURVE_BYTES if keys else 0)
        socket.heartbeat_ivl, socket.heartbeat_timeout = int(link_timeout * 200), int(link_timeout * 1000)
        socket.backlog = 4096
        socket.ipv6 = "[" in address
        if keys:
            from zmq.auth.thread import ThreadAuthenticator

            # With no authenticator running before the bind, any client key would be let in.
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=keys)
            socket.curve_publickey, socket.curve_secretkey, socket.curve_server = keys.public, keys.secret, True
        else:  # as CURVE does, this turns away ZMTP before version 3, and whatever ZeroMQ would mistake for it
            socket.zap_domain = b"asktell"
        self.handshakes = Handshakes(with_keys=bool(keys))
        self._monitor = socket.get_monitor_socket(EVENTS)
        self._monitor.rcvhwm = 0  # a full queue of events would block ZeroMQ's thread
        self._poller = zmq.Poller()  # the socket's own `poll` would make one each time
        self._poller.register(socket, zmq.POLLIN)
        self._descriptors: dict[bytes, int] = {}
        self._closed_descriptors: dict[int, float] = {}
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise StudyError(f"cannot listen at {address}: {error.strerror}") from None
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._reader.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._context.closed:
            return
        self._closing.set()
        if self._reader.is_alive():
            self._reader.join()
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def receive(self, seconds: float, most: int) -> list[tuple[bytes, bytes]]:
        """Up to `most` (peer, frame) pairs, waiting for the first. A message of several frames comes as empty."""
        with self._lock:
            self._read_at = math.inf
            if self._inbox or self._poller.poll(int(seconds * 1000)):
                self._drain()
            self._read_at = time.monotonic()
            return self._inbox.take(most)

    def _read_while_away(self) -> None:
        while not self._closing.wait(_AWAY_SECONDS):
            more = time.monotonic() - self._read_at > _AWAY_SECONDS
            self.note_events()
            while more and not self._closing.is_set():
                with self._lock:
                    more = self._drain()
                time.sleep(0)  # so that the server can have the lock

    def _drain(self) -> bool:
        """Move messages to the inbox. True if there may be more."""
        socket = self._socket
        for _ in range(_DRAINED_AT_ONCE):
            try:
                peer = socket.recv(_NOW)
            except zmq.Again:
                return False
            frame = socket.recv(copy=False)
            if peer not in self._descriptors:
                self._note_link(peer, frame)
            data = b"" if frame.more else frame.bytes
            while frame.more:
                frame = socket.recv(copy=False)
            if not self._inbox.put(peer, data):
                self._cut_off(peer)
        return True

    def _note_link(self, peer: bytes, frame: zmq.Frame) -> None:
        with suppress(zmq.ZMQError):  # ZeroMQ keeps no facts about some links
            self._descriptors[peer] = int(frame.get(zmq.SRCFD))
            # Its link may have closed, and been reported, before this message was read.
            self._closed_descriptors.setdefault(self._descriptors[peer], 0.0)

    def _cut_off(self, peer: bytes) -> None:
        """ZeroMQ cannot close one link, but notices when its socket is shut down."""
        if peer in self._cut or peer not in self._descriptors:
            return
        self._cut.add(peer)
        if self._has_gone(peer):  # then its descriptor may be another's by now
            return
        with suppress(OSError), sockets.socket(fileno=os.dup(self._descriptors[peer])) as link:
            link.shutdown(sockets.SHUT_RDWR)

    def _has_gone(self, peer: bytes) -> bool:
        try:
            self._socket.send_multipart([peer, _PROBE], _NOW)
        except zmq.ZMQError as error:
            return error.errno == zmq.EHOSTUNREACH
        return False

    def send(self, peer: bytes, data: bytes) -> bool:
        """False if the peer is gone, or has stopped reading."""
        try:
            with self._lock:
                self._socket.send(peer, _MORE_NOW)
                self._socket.send(data, _NOW)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True

    def gone(self) -> list[bytes]:
        """The peers whose links have closed since the last call. Call it a few times a second."""
        with self._lock:
            self.note_events()
            closed = self._closed_descriptors
            now = time.monotonic()
            suspects = (
                [peer for peer, descriptor in self._descriptors.items() if descriptor in closed] if closed else []
            )
            self._closed_descriptors = {descriptor: until for descriptor, until in closed.items() if until > now}
            gone = [peer for peer in suspects if not self.send(peer, _PROBE)]
            for peer in gone:
                del self._descriptors[peer]
                self._cut.discard(peer)
            return gone

    def note_events(self) -> None:
        """Often, since ZeroMQ's thread blocks when their queue is full."""
        with self._lock:
            while self._monitor.poll(0):
                event = parse_monitor_message(self._monitor.recv_multipart())
                self.handshakes.note(event["event"], int(event["value"]))
                if event["event"] == zmq.EVENT_DISCONNECTED:
                    self._closed_descriptors[int(event["value"])] = time.monotonic() + _SUSPECT_SECONDS


def _refuse_taken_path(address: str) -> None:
    """ZeroMQ would delete whatever is at an ipc:// address. Only a socket that nobody listens on may go."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise InputError(f"cannot listen at {address}: {path} exists, and is not a socket")
    with sockets.socket(sockets.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise StudyError(f"cannot listen at {address}: another program is listening there")
