"""Independent runs in parallel, each kept as it finishes so that a stopped comparison resumes."""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

Job = dict[str, Any]


def _key(job: Job) -> str:
    return json.dumps(job, sort_keys=True)


def _finished(log: Path) -> Iterator[tuple[str, Job]]:
    for line in log.read_text(encoding="utf-8").splitlines() if log.exists() else ():
        try:
            entry = json.loads(line)
        except ValueError:  # the line that was being written when the process was killed
            continue
        yield _key(entry["job"]), entry["result"]


def _prepare_worker() -> None:
    """One core for each run, and no run outlives the comparison."""
    from threadpoolctl import threadpool_limits

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def follow_parent() -> None:
        wait([multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def run_jobs(
    function: Callable[..., Job],
    jobs: Sequence[Job],
    log: Path,
    workers: int,
    on_progress: Callable[[int], None] = lambda _: None,
) -> list[Job]:
    """Each job merged with `function(**job)`. Jobs that `log` holds already are not run again."""
    results = dict(_finished(log))
    waiting = {_key(job): job for job in jobs if _key(job) not in results}
    if waiting:
        log.parent.mkdir(parents=True, exist_ok=True)
        strangers = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
        try:
            futures = {pool.submit(function, **job): key for key, job in waiting.items()}
            with log.open("a", encoding="utf-8") as file:
                for done, future in enumerate(as_completed(futures), start=len(jobs) - len(waiting) + 1):
                    key = futures[future]
                    results[key] = future.result()
                    file.write("\n" + json.dumps({"job": waiting[key], "result": results[key]}))
                    file.flush()
                    on_progress(done)
        except BaseException:
            for process in set(multiprocessing.active_children()) - strangers:  # shutdown() would wait for them
                process.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    return [job | results[_key(job)] for job in jobs]
