"""`trauma design`, `study` and `worker`."""

import shutil
import struct
import tomllib

import msgpack
import pytest
import zmq

from asktell_adapters.study_toml import read_study
from asktell_evaluators.trauma.system import load
from support.places import ROOT
from support.processes import Processes, asktell, csv_rows, ends_well, free_address, query
from support.regions import region_with, small_region


def test_design_does_not_recommend_more_late_patients_than_today(tmp_path):
    """The paper's objectives would close Oban, which is the only hospital that its patients reach in time."""
    tables = {
        "h": "name,lat,lon,level,highest\nAyr,55,-4,MTC,\nOban,56,-4,TU,TU\nWick,55,-6,TU,TU",
        "i": "lat,lon,need,weight\n55,-4,MTC,20\n56,-4,MTC,100\n56,-4,TU,2\n55,-6,MTC,10\n55,-6,TU,2",
    }
    region_with(tmp_path, **tables)
    said = asktell("trauma", "design", tmp_path, "--out", tmp_path / "out", "--workers", 1).stdout
    front = csv_rows(tmp_path / "out/front.csv")
    assert list(front[0])[:3] == ["trial", "minutes", "exceptions"] and list(front[0])[-1] == "late"
    assert sorted(float(row["late"]) for row in front) == [55, 56, 56, 57]
    assert "Keep today's system." in said


def test_an_impossible_limit_is_named_before_any_search(tmp_path):
    region_with(tmp_path, region=("MTC = 3", "MTC = 99999"))
    message = asktell("trauma", "design", tmp_path, "--out", tmp_path / "out", status=2).stderr
    assert "min_cases asks 99,999" in message and "budget" not in message and not (tmp_path / "out").exists()


def test_a_trauma_study_of_format_1_reports_and_carries_on(tmp_path):
    region_with(tmp_path)
    (tmp_path / "out").mkdir()
    shutil.copy(ROOT / "tests/stored/format-1-trauma.db", tmp_path / "out/study.db")
    asktell("report", tmp_path / "out")
    said = asktell("trauma", "design", tmp_path, "--out", tmp_path / "out", "--budget", 18, "--workers", 1).stdout
    assert "Resuming with 10 of 18" in said and all(row["late"] for row in csv_rows(tmp_path / "out/front.csv"))


@pytest.fixture
def served(tmp_path):
    """The owner's region, and a study file in another folder."""
    region = small_region(tmp_path / "owner", 12)
    region.write_text(region.read_text().replace("Synthetic region,", 'Région \\"🚑\\",'))
    (tmp_path / "study.toml").write_text(asktell("trauma", "study", region).stdout)
    return region, tmp_path / "study.toml"


def holds_an_incident(data, region):
    numbers = load(region).region.incident_positions.ravel().tolist()
    forms = (form for n in numbers for form in (f"{n:.5f}".encode(), struct.pack("<d", n), struct.pack(">d", n)))
    return any(form in data for form in forms)


def test_a_server_without_the_files_completes_a_study_under_curve(served, tmp_path):
    (region, study), address, keys = served, free_address(), tmp_path / "keys"
    asktell("keys", keys)
    other = small_region(tmp_path / "other", 12)
    other.write_text(other.read_text().replace("detour = 1.3", "detour = 1.4"))
    ours = "--key", keys / "worker.key_secret", "--server-key", keys / "server.key"
    with Processes(tmp_path) as processes:
        flags = "--key", keys / "server.key_secret", "--allow", keys / "worker.key", "--budget", 1500
        server = processes.serve(study, tmp_path / "out", address, *flags)
        assert "a study of other data" in asktell("trauma", "worker", other, address, *ours, status=2).stderr
        assert not query(tmp_path / "out", "SELECT id FROM trials WHERE status != 'open'")
        asktell("trauma", "worker", region, address, *ours)
        ends_well(server)
    assert "patients a year would reach the care" in server.output()
    assert tomllib.loads(study.read_text())["name"].startswith('Région "🚑"')
    assert str(region.parent) not in study.read_text() and holds_an_incident(
        (region.parent / "incidents.csv").read_bytes(), region
    )
    for path in (study, *(tmp_path / "out").glob("[sft]*")):
        assert not holds_an_incident(path.read_bytes(), region)
    system, row = load(region), csv_rows(tmp_path / "out/front.csv")[0]
    assert system(**{name: row[name] for name in system.region.hospitals})["late"] == float(row["late"])


def test_the_worker_sends_totals_only(served, tmp_path):
    (region, study), address, sent = served, free_address(), []
    with Processes(tmp_path) as processes, zmq.Context() as context:
        front, back = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
        front.linger = back.linger = 0
        port = front.bind_to_random_port("tcp://127.0.0.1")
        processes.serve(study, tmp_path / "out", address, "--budget", 60)
        back.connect(address)
        worker = processes.asktell("trauma", "worker", region, f"tcp://127.0.0.1:{port}", "--patience", 60)
        while worker.poll() is None:
            if front.poll(5):
                peer, message = front.recv_multipart()
                sent.append(message)
                back.send(message)
            while back.poll(0):
                front.send_multipart([peer, back.recv()])
        front.close()
        back.close()
        ends_well(worker)
    results = [result for message in sent for result in msgpack.unpackb(message).get("results", [])]
    totals = set(load(region).problem.outputs)
    assert len({result["id"] for result in results}) == 60 and not holds_an_incident(b"".join(sent), region)
    assert all(set(result) == {"id", "outputs"} and set(result["outputs"]) == totals for result in results)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("patients = ", "patients = -"),
        ("hospitals = [[", "hospitals = [[1, 2], ["),
        ('levels = ["MTC", "TU", "LEH"]', 'levels = ["A"]'),
    ],
)
def test_an_edited_study_file_is_checked(served, old, new):
    study = served[1]
    study.write_text(study.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=r"study\.toml: trauma: "):
        read_study(study, None, None, None, local=False)
