"""Which addresses may be bound, and CURVE keys."""

import ipaddress
import os
import re
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import zmq

from asktell.errors import InputError, StudyError, shown


@dataclass(frozen=True)
class ServerKeys:
    public: bytes
    secret: bytes
    allowed: frozenset[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq's authenticator asks this about each client."""
        return key in self.allowed


def endpoint(address: str) -> str:
    """A ZeroMQ address, from one that may lack `tcp://` or say `localhost`."""
    if address.startswith("ipc://"):
        return address
    parts = re.fullmatch(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5}|\*)", address)
    if not parts or (parts[2] != "*" and int(parts[2]) > 65535):
        raise InputError(f"the address must be like tcp://127.0.0.1:5555 or ipc://PATH, not {shown(address)}")
    return f"tcp://{'127.0.0.1' if parts[1] == 'localhost' else parts[1]}:{parts[2]}"


def needs_ipv6(address: str) -> bool:
    """With IPv6 on, ZeroMQ tries nothing else. So it is on only for such an address, or a name that has no other."""
    host = address.removeprefix("tcp://").rpartition(":")[0]
    if "[" in host or address.startswith("ipc://"):
        return "[" in host
    try:
        return all(entry[0] == socket.AF_INET6 for entry in socket.getaddrinfo(host, None))
    except (OSError, UnicodeError):
        return False


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address.removeprefix("tcp://").rpartition(":")[0].strip("[]")).is_loopback
    except ValueError:
        return False


def checked_bind_address(address: str, keys: ServerKeys | None, insecure: bool) -> str:
    address = endpoint(address)
    if not (address.startswith("ipc://") or is_loopback(address) or keys or insecure):
        raise InputError(
            f"{address} can be reached from other machines. Give --key and --allow for CURVE encryption "
            "(see `asktell keys`), or --insecure if everyone on the network is trusted."
        )
    return address


def read_key(path: Path, secret: bool = False) -> tuple[bytes, bytes]:
    """A key file's public key, and its secret key if that is wanted."""
    from zmq.auth import load_certificate

    if not zmq.has("curve"):
        raise StudyError("this build of libzmq has no CURVE encryption")
    try:
        public, private = load_certificate(path)
    except (OSError, ValueError, IndexError):
        raise InputError(f"{path}: this is not a key file; `asktell keys` makes them") from None
    if secret and not private:
        raise InputError(f"{path}: this holds a public key only; give the .key_secret file")
    if len(public) != 40 or (secret and len(private or b"") != 40):
        raise InputError(f"{path}: the key is damaged")
    return public, private or b""


def server_keys(key: Path | None, allow: Iterable[Path]) -> ServerKeys | None:
    """`allow` names clients' public key files, or folders of them."""
    places = list(allow)
    if key is None and not places:
        return None
    files = [file for place in places for file in (sorted(place.glob("*.key")) if place.is_dir() else [place])]
    if key is None or not files:
        raise InputError("CURVE needs both --key, the server's .key_secret file, and --allow, the clients' .key files")
    return ServerKeys(*read_key(key, secret=True), frozenset(read_key(file)[0] for file in files))


def write_keys(folder: Path, names: list[str]) -> None:
    from zmq.auth import create_certificates

    from asktell_evaluators.tables.writing import refuse_overwriting

    for name in names:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"a key's name may hold letters, digits, '.', '_' and '-' only, not {shown(name)}")
    refuse_overwriting(folder, [f"{name}.{ending}" for name in names for ending in ("key", "key_secret")])
    folder.mkdir(parents=True, exist_ok=True)
    mask = os.umask(0o077)  # the secret is never readable by others, not even for an instant
    try:
        for name in names:
            Path(create_certificates(folder, name)[0]).chmod(0o644)
    finally:
        os.umask(mask)
