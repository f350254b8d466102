"""What runs in a batch job: its workers, until the study is done or the job's time is nearly up."""

import signal
import socket
import sys
import time
from pathlib import Path

from asktell.errors import InputError, StudyError
from asktell_adapters.cluster.folder import ClusterFolder
from asktell_adapters.workers.pool import Pool, Terms
from asktell_adapters.workers.words import found_here

# A job's clock starts before its script does, and its last result needs time to be stored.
SPARE_SHARE, LEAST_SPARE_SECONDS, MOST_SPARE_SECONDS = 0.02, 2.0, 60.0


def work_in_job(folder: ClusterFolder, number: int, seconds_spent: float) -> None:
    order = folder.order()
    spare = min(max(SPARE_SHARE * order["seconds"], LEAST_SPARE_SECONDS), MOST_SPARE_SECONDS)
    left = order["seconds"] - seconds_spent - spare
    if left <= 0:
        raise StudyError(f"a job's time of {order['seconds']} s leaves none for trials after its setup")
    print(f"Job {number} on {socket.gethostname()} works for {order['address']}.", flush=True)
    terms = Terms(
        name=f"job {number} worker",
        key=str(folder.worker_key),
        server_key=str(folder.server_key),
        patience=order["patience"],
        ends_at=time.time() + left,
    )
    spec = found_here(order["evaluator"], Path(order["folder"]))
    with Pool(order["workers"], order["address"], spec, terms) as pool:
        while pool.tend():
            time.sleep(0.2)
    print("Its workers have left.")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        work_in_job(ClusterFolder(Path(sys.argv[1])), int(sys.argv[2]), float(sys.argv[3]))
    except KeyboardInterrupt:
        sys.exit("The job was told to end.")
    except (InputError, StudyError, OSError) as error:
        sys.exit(f"Error: {error}")
