"""Simulators that read a deck and write a report."""

import shutil
import subprocess

import pytest

import asktell as at
from asktell_adapters.study_toml import read_study
from asktell_adapters.workers.templates import filled
from support.places import EXAMPLES, missing_tool
from support.processes import asktell, csv_rows, ends_well, free_address


def test_the_compiled_example_runs_here_and_through_a_remote_worker(tmp_path, processes):
    if not shutil.which("cc"):
        missing_tool("needs a C compiler")
    folder, address = shutil.copytree(EXAMPLES / "deck", tmp_path / "deck"), free_address()
    subprocess.run(["cc", "-Wall", "-Werror", "pipe.c", "-o", "pipe", "-lm"], cwd=folder, check=True)
    (folder / "pipe.in").write_text("BORE 25 LAGGING 5 MATERIAL wool")  # the deck that the template was made from
    said = asktell("run", folder / "study.toml", "--out", tmp_path / "here", "--workers", 2, "--budget", 40).stdout
    rows = csv_rows(tmp_path / "here/trials.csv")
    assert all(
        float(row["drop"]) == pytest.approx(4e8 / int(row["bore"]) ** 5, abs=1e-4) for row in rows if row["drop"]
    )
    failed = [row["trial"] for row in rows if row["status"] == "failed"]
    assert failed and sorted(each.name for each in (tmp_path / "here/trials").iterdir()) == sorted(failed)
    again = subprocess.run(["sh", tmp_path / "here/trials" / failed[0] / "asktell-rerun.sh"], capture_output=True)
    assert again.returncode == 1 and b"too distorted" in again.stderr and "asktell retry" in said

    (tmp_path / "served.toml").write_text((folder / "study.toml").read_text())  # with none of its files beside it
    server = processes.serve(tmp_path / "served.toml", tmp_path / "there", address, "--budget", 40)
    asktell("worker", address, "--study", folder / "study.toml", "--out", tmp_path / "remote")
    ends_well(server)
    assert csv_rows(tmp_path / "there/trials.csv") == rows and (tmp_path / "remote/trials" / failed[0]).is_dir()


def deck_study(folder, script, template="{{ n }}", values='["a", "b"]', more="", target="in.dat"):
    (folder / "sim.sh").write_text(script)
    (folder / "in.template").write_text(template)
    (folder / "study.toml").write_text(
        f"""algorithm = "nsga2:population=4"\nbudget = 6
        [variables]
        n = {{ type = "integer", low = 1, high = 99 }}
        kind = {{ type = "choice", values = {values} }}
        [objectives]
        f = "min"
        [evaluator]
        command = ["sh", "sim.sh"]
        templates = {{ "{target}" = "in.template" }}
        outputs.f = {{ file = "out.txt", after = "f =" }}
        {more}"""
    )
    return folder / "study.toml"


def test_trials_see_only_their_own_files_and_a_choice_stays_text(tmp_path):
    hostile = f"""["$(touch {tmp_path}/harmed); `x`", "../../up {{{{ n }}}}"]"""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/table").write_text("fresh\n")
    script = "ls > ../seen; mv ../seen seen; cp data/table before; "
    script += 'echo used > data/table; echo "f = $ASKTELL_TRIAL" > out.txt'
    study = deck_study(tmp_path, script, "{{ n:3d }}|{{kind}}", hostile, 'files = ["data"]\nkeep = "all"')
    asktell("run", study, "--out", tmp_path / "out", "--workers", 2)
    for row in csv_rows(tmp_path / "out/trials.csv"):
        kept = tmp_path / "out/trials" / row["trial"]
        assert float(row["f"]) == int(row["trial"]) and (kept / "in.dat").read_text() == f"{row['n']:>3}|{row['kind']}"
        assert (kept / "seen").read_text().split() == ["data", "in.dat"] and (kept / "before").read_text() == "fresh\n"
    assert not (tmp_path / "harmed").exists() and (tmp_path / "data/table").read_text() == "fresh\n"


def test_a_busy_licence_a_killed_child_a_hang_and_an_old_report(tmp_path):
    script = f"""
        echo $ASKTELL_TRIAL >> {tmp_path}/runs
        tries=$(grep -c "^$ASKTELL_TRIAL$" {tmp_path}/runs)
        case $ASKTELL_TRIAL:$tries in
            0:1|0:2|0:3|0:4) exit 75;;
            1:1) exit 137;;
            2:*) sleep 60;;
            3:*) exit 0;;
        esac
        echo "f = 1.5D+00" > out.txt"""
    (tmp_path / "out.txt").write_text("f = 7")
    study = deck_study(tmp_path, script, "{{ n }} {{ kind }}", more='files = ["out.txt"]\ntimeout = 2')
    asktell("run", study, "--out", tmp_path / "out", "--workers", 2)
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert [row["f"] for row in rows] == ["1.5", "1.5", "", "", "1.5", "1.5"]
    assert "timeout" in rows[2]["cause"] and "did not write this file" in rows[3]["cause"]
    assert sorted(path.parent.name for path in tmp_path.glob("out/trials/*/in.dat")) == ["2", "3"]


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"template": "x\n{{ m }}"}, "line 2, '{{ m }}': there is no such variable"),
        ({"template": "{{ n.__class__ }}"}, "no such variable"),
        ({"template": "{{ n:99999999d }}"}, "a format is"),
        ({"template": "{{ kind:.2f }}"}, "does not suit"),
        ({"template": "{{ n }\n"}, "never closed"),
        ({"template": "{{ kind }}", "values": '["a\\nRUN b"]'}, "break out of its line"),
        ({"template": "cat {{ kind }}", "values": '["a; rm x"]', "target": "go.sh"}, "could act as a command"),
        ({"target": "../in.dat"}, "inside the trial's folder"),
        ({"target": "{{ kind }}.dat"}, "only inside templates"),
        ({"more": 'files = ["."]'}, "holds the results"),
        ({"more": 'outputs.g = { column = "g" }'}, "give `after`"),
    ],
)
def test_a_wrong_deck_is_refused_before_any_trial(tmp_path, edits, words):
    study = deck_study(tmp_path, "", **{"template": "{{ n }} {{ kind }}", **edits})
    with pytest.raises(at.InputError, match=words):
        read_study(study, None, None, None, local=True, out=tmp_path / "out")


def test_filling_a_template():
    params = {"x": [0.5, 2.0], "gone": None, "site": "Zürich"}
    assert filled(b"\xb5 {{x}};{{ x[1]:6.2E }};{{gone:3d}};{{{ site }}}", params, {"site": ["Zürich"]}) == (
        b"\xb5 0.5 2.0;2.00E0;   ;{Z\xc3\xbcrich}"
    )
    with pytest.raises(at.InputError, match="not one of the values"):
        filled(b"{{ site }}", params, {"site": ["Bern"]})


def test_commands_run_in_order_and_the_last_is_typed_into(tmp_path):
    study = deck_study(tmp_path, "", "{{ n }} {{ kind }}", more='stdin = "keys.template"\nkeep = "all"')
    (tmp_path / "keys.template").write_text("typed {{ n }}\n")
    (tmp_path / "mesh.txt").write_text("left from a run by hand")
    (tmp_path / "solve.in").write_text('#!/bin/sh\nread word n; echo "f = $((n + $(cat "$1")))" > out.txt')
    mesh = """["sh", "-c", "cut -d' ' -f1 in.dat > mesh.txt"]"""
    commands = f"""[{mesh}, ["install", "solve.in", "solve"], ["./solve", "mesh.txt"]]"""
    study.write_text(study.read_text().replace('command = ["sh", "sim.sh"]', f"commands = {commands}"))
    asktell("run", study, "--out", tmp_path / "out", "--workers", 2)
    rows = csv_rows(tmp_path / "out/trials.csv")
    assert [float(row["f"]) for row in rows] == [2 * int(row["n"]) for row in rows]
    report = tmp_path / "out/trials/0/out.txt"
    report.unlink()
    subprocess.run(["sh", report.with_name("asktell-rerun.sh")], check=True)
    assert report.read_text() == f"f = {2 * int(rows[0]['n'])}\n"


def test_a_sign_of_failure_is_the_cause_and_a_repeated_label_is_mentioned_once(tmp_path):
    script = """
        printf 'f = 1\\nf = 2\\n' > out.txt
        case $ASKTELL_TRIAL in
            1) echo "  step 3 did  not converge"; seq 9999;;
            2) echo "ERROR 7" >&2;;
            3) echo "ERROR 8" >> out.txt;;
        esac"""
    study = deck_study(tmp_path, script, "{{ n }} {{ kind }}", more='fails_on = ["ERROR", "did not converge"]')
    said = asktell("run", study, "--out", tmp_path / "out", "--workers", 2).stderr
    causes = [row["cause"] for row in csv_rows(tmp_path / "out/trials.csv")]
    assert causes == [
        "",
        "stdout says: step 3 did  not converge",
        "stderr says: ERROR 7",
        "out.txt says: ERROR 8",
        "",
        "",
    ]
    assert said.count("occurs 2 times with different numbers") == 1
    assert "occurs 2 times" in asktell("status", tmp_path / "out").stdout
    assert "occurs 2 times" in (tmp_path / "out/report.html").read_text()


def test_a_check_for_an_outage_leaves_kept_folders_alone(tmp_path):
    script = f"""echo >> {tmp_path}/runs; n=$(wc -l < {tmp_path}/runs); echo "f = $n" > out.txt; [ $n -le 5 ]"""
    study = deck_study(tmp_path, script, "{{ n }} {{ kind }}", more='keep = "all"')
    asktell("run", study, "--out", tmp_path / "out", "--workers", 1, "--budget", 24, status=1)
    done = [row for row in csv_rows(tmp_path / "out/trials.csv") if row["status"] == "done"]
    reports = [(tmp_path / "out/trials" / row["trial"] / "out.txt").read_text() for row in done]
    assert reports == [f"f = {run}\n" for run in range(1, 6)]
