import multiprocessing
import os
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.process import BaseProcess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.processes import Processes

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already fill the cores
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start hundreds of processes
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out slow tests, and those that start other programs.")


def pytest_collection_modifyitems(config, items):
    slow = set(Path(__file__).with_name("slow.txt").read_text().splitlines())
    for item in items:
        if {item.nodeid.partition("::")[0], item.nodeid.partition("[")[0]} & slow:
            item.add_marker(pytest.mark.slow)
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session", autouse=True)
def no_other_programs_if_quick(pytestconfig):
    def skip(*_, **__):
        pytest.skip("it starts another program")

    with pytest.MonkeyPatch.context() as patch:
        if pytestconfig.getoption("quick"):
            patch.setattr(subprocess.Popen, "__init__", skip)
            patch.setattr(BaseProcess, "start", skip)
        yield


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def other_process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool
