"""Serving a study to the jobs of its `[cluster]` section."""

import socket
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import msgpack

from asktell.errors import StudyError, counted
from asktell_adapters.cluster.fleet import Fleet
from asktell_adapters.cluster.folder import ClusterFolder
from asktell_adapters.cluster_toml import Cluster
from asktell_adapters.drivers.live import LiveStudy
from asktell_adapters.drivers.progress import showing_progress
from asktell_adapters.drivers.server import Server
from asktell_adapters.study_toml import Plan
from asktell_adapters.wire.router import Router
from asktell_adapters.wire.security import endpoint, is_loopback, needs_ipv6


def serve_jobs(
    study: LiveStudy, plan: Plan, cluster: Cluster, out: Path, going: Callable[[], bool], say: Callable[[str], None]
) -> None:
    """Until the study stops, or `going` says no. Either way its jobs are cancelled."""
    folder = ClusterFolder(out / "cluster")
    host = cluster.host or ("127.0.0.1" if cluster.scheduler == "local" else socket.gethostname())
    with _listening(folder, host) as router:
        address = endpoint(f"{host}:{router.address.rpartition(':')[2]}")
        order = {
            "address": address,
            "evaluator": plan.evaluator,
            "folder": str(plan.source.parent.resolve()),
            "workers": cluster.workers,
            "seconds": cluster.seconds,
            "patience": cluster.patience,
        }
        terms = sha256(msgpack.packb([order, vars(cluster) | {"jobs": 0}, study.id, plan.timeout])).hexdigest()
        with Fleet(cluster, folder, study, address, terms) as fleet:
            folder.write_order(order)
            folder.write_script(cluster)
            say(f"Serving at {address}, to jobs of {cluster.scheduler}. Their logs are in {folder.path / 'logs'}.")
            if fleet.inherited:
                say(f"Taking over {counted(fleet.inherited, 'job')} that the last run left.")
            study.expect_workers()

            def keep_going() -> bool:
                if going():
                    fleet.tend()
                return going()

            with showing_progress(study):
                Server(router, study, blames_losses=False, on_joining=fleet.joined).serve(keep_going)


def _listening(folder: ClusterFolder, host: str) -> Router:
    """At the last server's port if that is free, where its workers are waiting with their results."""
    reached = endpoint(f"{host}:*")
    everywhere = "[::]" if needs_ipv6(reached) else "*"
    place = reached.removesuffix(":*") if is_loopback(reached) else f"tcp://{everywhere}"
    keys = folder.keys()
    if earlier := folder.register().get("address"):
        with suppress(StudyError):
            return Router(f"{place}:{earlier.rpartition(':')[2]}", keys)
    return Router(f"{place}:*", keys)
