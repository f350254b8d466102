"""The example workers in Node and C, the conformance command, and the embedded simulator."""

import shutil
import subprocess
import sys

import pytest

from support.places import EXAMPLES, missing_tool
from support.processes import asktell, csv_rows, ends_well, finished, free_address, query, wait_for

WORKERS = EXAMPLES / "workers"


@pytest.fixture(scope="module")
def node():
    if not shutil.which("node") or not (WORKERS / "node_modules").is_dir():
        missing_tool("needs Node, and `npm install` in examples/workers")
    return ["node", str(WORKERS / "worker.js")]


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    program, headers = tmp_path_factory.mktemp("c") / "worker", "#include <zmq.h>\n#include <msgpack.h>\n"
    if (
        not shutil.which("cc")
        or subprocess.run(["cc", "-E", "-"], input=headers, text=True, capture_output=True).returncode
    ):
        missing_tool("needs a C compiler, libzmq3-dev and libmsgpack-dev")
    subprocess.run(["cc", "-Wall", "-Werror", WORKERS / "worker.c", "-o", program, "-lzmq", "-lmsgpackc"], check=True)
    return [str(program)]


@pytest.fixture
def python():
    return [sys.executable, "-m", "asktell_adapters", "worker", "{address}", "--python", f"{WORKERS}/beam.py:evaluate"]


def test_node_c_and_python_serve_one_study_together(tmp_path, processes, node, c):
    address, study = free_address(), WORKERS / "study.toml"
    workers = [
        processes.start(*node, address),
        processes.start(*c, address),
        processes.asktell("worker", address, "--name", "python", "--python", f"{WORKERS}/beam.py:evaluate"),
        processes.asktell(
            "worker", address, "--name", "command", "--command", sys.executable, "-S", WORKERS / "beam.py"
        ),
    ]
    server = processes.serve(study, tmp_path / "shared", address, "--budget", 100_000)

    def languages():
        return {
            name.split(" #")[0]
            for (name,) in query(tmp_path / "shared", "SELECT DISTINCT worker FROM trials WHERE worker > ''")
        }

    wait_for(lambda: languages() == {"node", "c", "python", "command"})
    workers.pop().terminate()  # far slower than the others, and every generation waits for it
    wait_for(lambda: finished(tmp_path / "shared") > 700)
    server.terminate()
    server.wait(60)
    asktell("export", tmp_path / "shared")
    asktell("run", study, "--out", tmp_path / "alone")
    assert csv_rows(tmp_path / "shared/trials.csv")[:600] == csv_rows(tmp_path / "alone/trials.csv")


@pytest.mark.parametrize("language", ["node", "c", "python"])
def test_the_example_workers_conform(request, language):
    assert (
        "The worker conforms"
        in asktell("conform", WORKERS / "study.toml", "--command", *request.getfixturevalue(language)).stdout
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("reply.seq === seq", "true", "FAIL  It skips probes"),
        ("stress:", "strain:", "the output 'stress' is missing"),
        ("seq: ++seq", "seq", "each new request needs a higher one"),
    ],
)
def test_the_author_of_a_faulty_worker_is_told_what_is_wrong(tmp_path, node, old, new, words):
    (tmp_path / "node_modules").symlink_to(WORKERS / "node_modules")
    (tmp_path / "faulty.mjs").write_text((WORKERS / "worker.js").read_text().replace(old, new))
    assert (
        words in asktell("conform", WORKERS / "study.toml", "--command", f"node {tmp_path}/faulty.mjs", status=1).stdout
    )


def test_the_emergency_department_tunes_itself_in_process_and_over_the_wire(tmp_path, processes):
    script, address = EXAMPLES / "emergency_department.py", free_address()
    assert "'doctors':" in subprocess.check_output([sys.executable, script], text=True, timeout=180)
    server = processes.serve(script.with_suffix(".toml"), tmp_path / "out", address, "--budget", 40)
    ends_well(processes.start(sys.executable, script, address))
    ends_well(server)
    assert all(float(row["long_waits"]) <= 0.05 for row in csv_rows(tmp_path / "out/front.csv"))


@pytest.mark.parametrize("language", ["node", "c"])
def test_the_example_workers_take_trials_with_every_form(request, tmp_path, processes, language):
    forms = """[variables]
order = { type = "permutation", items = ["a", "b", "c"] }
coat = { type = "real", low = 0, high = 1, step = 0.25, size = 2, when = { metal = ["steel"] } }
"""
    study, address = tmp_path / "study.toml", free_address()
    study.write_text(
        'rules = ["depth * ribs <= 3"]\n' + (WORKERS / "study.toml").read_text().replace("[variables]", forms)
    )
    server = processes.serve(study, tmp_path / "out", address, "--budget", 90)
    ends_well(processes.start(*request.getfixturevalue(language), address))
    ends_well(server)
    for row in csv_rows(tmp_path / "out/trials.csv"):
        density = float(row["mass"]) / (float(row["depth"]) * int(row["ribs"]))
        assert density == pytest.approx(7.8 if row["coat[0]"] else 2.7) and float(row["mass"]) <= 3 * density
