"""What reaches a server's port from programs that are not its workers. Only ever aimed at the tests' own servers."""

import contextlib
import socket

import msgpack

HELLO = msgpack.packb({"v": 1, "type": "hello", "seq": 1})
GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01NULL" + bytes(48)
READY = b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06DEALER"


def framed(data):
    return b"\x02" + len(data).to_bytes(8) + data


KINDS = {
    "raw bytes": lambda chance: chance.randbytes(chance.randrange(1, 3000)),
    "browser": lambda chance: b"GET / HTTP/1.1\r\nHost: localhost\r\n" + b"Accept: text/html\r\n" * 40 + b"\r\n",
    "half a handshake": lambda chance: (GREETING + READY)[: chance.randrange(1, 94)],
    "ZMTP 1": lambda chance: b"\x01\x00" + bytes([len(HELLO) + 1, 0]) + HELLO,
    "ZMTP 2": lambda chance: b"\xff" + bytes(7) + b"\x01\x7f\x01\x05\0\0\0" + bytes([len(HELLO)]) + HELLO,
    "bytes after a handshake": lambda chance: GREETING + READY + chance.randbytes(chance.randrange(1, 300)),
    "flood of repeats": lambda chance: GREETING + READY + framed(HELLO) * chance.randrange(1000, 20_000),
    "flood of junk": lambda chance: GREETING + READY + b"".join(framed(chance.randbytes(9)) for _ in range(8000)),
    "flood of big frames": lambda chance: GREETING + READY + b"".join(framed(bytes([k]) * 2**20) for k in range(60)),
}


def intrude(address, kind, chance):
    host, port = address.removeprefix("tcp://").split(":")
    assert host == "127.0.0.1"
    data = KINDS[kind](chance)
    with contextlib.suppress(OSError), socket.create_connection((host, int(port)), timeout=5) as link:
        link.sendall(data[:94])
        link.recv(64)
        link.settimeout(0.05)
        with contextlib.suppress(TimeoutError):  # a peer that leaves with data unread is reset, and its own is lost
            while link.recv(2**16):
                pass
        link.settimeout(5)
        link.sendall(data[94:])
        link.shutdown(socket.SHUT_WR)
        link.settimeout(0.05)
        link.recv(64)
