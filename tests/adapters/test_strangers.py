"""Nothing that a peer sends or does ends the server."""

import random
import socket
import sys

import msgpack
import psutil
import pytest
import zmq

import asktell as at
from asktell_adapters.wire import protocol, security
from asktell_adapters.wire.router import Router
from support.places import ROOT
from support.processes import asktell, ends_well, free_address, wait_for
from support.strangers import KINDS, intrude
from support.studies import assert_undisturbed, write_study

SLOW_SERVER = """
import pathlib, sys, time
from asktell.search.published.nsga2 import Nsga2
from asktell_adapters.cli.main import main
here, breed = pathlib.Path(sys.argv[2]).parent, Nsga2.breed
def slowly(self):
    if not (here / "fitted").exists():
        (here / "fitting").touch()
    while (here / "fitting").exists():
        sum(range(10_000))
    return breed(self)
Nsga2.breed = slowly
main()
"""


def test_strangers_before_and_during_a_long_fit_cost_no_result_and_little_memory(tmp_path, processes):
    study, address, chance = write_study(tmp_path), free_address(), random.Random(1)
    flags = "--out", tmp_path / "out", "--bind", address, "--link-timeout", 1
    server = processes.start(sys.executable, "-c", SLOW_SERVER, "serve", study, *flags)
    wait_for(lambda: "Serving at" in server.output())
    for kind in chance.sample(list(KINDS), len(KINDS)):
        intrude(address, kind, chance)
    worker = processes.asktell("worker", address, "--python", f"{tmp_path}/model.py:evaluate")
    wait_for((tmp_path / "fitting").exists)
    before = psutil.Process(server.pid).memory_info().rss
    for kind in chance.sample([*KINDS] * 3 + ["flood of big frames"] * 12, 3 * len(KINDS) + 12):  # about 1 GB
        intrude(address, kind, chance)
        assert psutil.Process(server.pid).memory_info().rss < before + 400 * 2**20, kind
    (tmp_path / "fitting").rename(tmp_path / "fitted")
    ends_well(server)
    ends_well(worker)
    assert_undisturbed(tmp_path / "out")


def test_an_ipc_address_that_is_taken_is_refused(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(at.InputError, match="not a socket"):
        Router(f"ipc://{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "mine"
    with socket.socket(socket.AF_UNIX) as left_behind:
        left_behind.bind(f"{tmp_path}/s")
    with Router(f"ipc://{tmp_path}/s"), pytest.raises(at.StudyError, match="listening there"):
        Router(f"ipc://{tmp_path}/s")


def test_text_as_other_languages_send_it():
    def outcome(result, **options):
        message = {"v": 1, "type": "tell", "seq": 1, "study": "s", "results": [result]}
        if options:  # all text as bin, as Perl has it
            message = msgpack.unpackb(msgpack.packb(message), raw=True)
        return protocol.read_request(msgpack.packb(message).replace(b"Zz", b"Z\xfc"), "s", ["f"]).outcomes[0]

    assert outcome({"id": 0, "error": "no Zzrich"}).cause == "no Zürich"
    assert outcome({"id": 0, "outputs": {"f": 1.0, "counts": {1: 2}}}).notes == {"counts": {"1": 2}}
    assert outcome({"id": 0, "outputs": {"f": 1.0, "at": msgpack.Timestamp(1)}}).values == [1]
    assert outcome({"id": 0, "outputs": {"f": 1.0, "log": "ok"}}, binary=True)[1:3] == ([1], {"log": "ok"})


def test_curve_keeps_the_size_limit():
    (public, secret), (client, client_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    keys = security.ServerKeys(public, secret, frozenset([client]))
    with Router("tcp://127.0.0.1:*", keys) as router, zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger, dealer.curve_publickey, dealer.curve_secretkey, dealer.curve_serverkey = (
            0,
            client,
            client_secret,
            public,
        )
        dealer.connect(router.address)
        dealer.send(bytes(protocol.MOST_MESSAGE_BYTES))
        assert len(router.receive(30, 1)[0][1]) == protocol.MOST_MESSAGE_BYTES


@pytest.mark.parametrize("fault", ["unlisted key", "wrong server key", "no key"])
def test_a_failed_handshake_is_noticed_and_peers_that_come_and_go_are_not(fault):
    (public, secret), client, other = (zmq.curve_keypair() for _ in range(3))
    keys = security.ServerKeys(public, secret, frozenset(client[:1]))
    with Router("tcp://127.0.0.1:*", keys) as router, zmq.Context() as context:

        def connect(*curve):
            dealer = context.socket(zmq.DEALER)
            dealer.linger = 0
            if curve:
                dealer.curve_publickey, dealer.curve_secretkey, dealer.curve_serverkey = curve
            dealer.connect(router.address)
            return dealer

        for _ in range(3):
            dealers = [connect(*client, public) for _ in range(10)]
            for dealer in dealers:
                dealer.send(b"here")
            assert all(router.receive(30, 1) for _ in dealers)
            for dealer in dealers:
                dealer.close()
        router.note_events()
        assert not router.handshakes.fault
        wrong = {"unlisted key": (*other, public), "wrong server key": (*client, other[0]), "no key": ()}
        with connect(*wrong[fault]):
            assert "a key of its own that the server allows" in wait_for(lambda: router.handshakes.fault, 30)


def test_conform_notices_a_worker_without_heartbeats(tmp_path):
    (tmp_path / "deaf.py").write_text(f"""
import contextlib, socket, sys, time
sys.path.append({str(ROOT / "tests")!r})
from support.strangers import GREETING, HELLO, READY, framed
for _ in range(5):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", int(sys.argv[1].split(":")[2]))) as link:
        link.sendall(GREETING)
        link.recv(64, socket.MSG_WAITALL)
        link.sendall(READY + framed(HELLO))
        while link.recv(4096):
            pass
""")
    done = asktell("conform", write_study(tmp_path), "--command", f"{sys.executable} {tmp_path}/deaf.py", status=1)
    assert "FAIL  Its ZeroMQ answers heartbeats" in done.stdout


def test_ipv6_is_used_for_a_name_that_has_nothing_else(monkeypatch):
    families = {"six": [socket.AF_INET6], "both": [socket.AF_INET6, socket.AF_INET]}
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, port: [(family,) for family in families[host]])
    assert [security.needs_ipv6(f"tcp://{host}:1") for host in ("six", "both", "[::1]")] == [True, False, True]
