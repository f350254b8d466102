"""A baseline, formulas and scenarios from the command line: over the wire, by hand, in decks and in the report."""

import csv
import io
import sys

import pytest

import asktell as at
from asktell_adapters.storage.study_file import StudyReader
from asktell_adapters.study_toml import read_study
from support.in_process import command
from support.places import EXAMPLES
from support.processes import asktell, csv_rows, ends_well, finished, wait_for
from support.studies import finish, same_history

WARD = """budget = {budget}
[variables]
nurses = {{ type = "integer", low = 1, high = 12, size = 2 }}
season = {{ type = "scenario", values = ["summer", "flu"], weights = [3, 1] }}
{seed}
[baseline]
nurses = {today}
[formulas]
wages = "sum([4, 3] * nurses)"
wait = "first + second"
[objectives]
wages = "min"
[constraints]
wait = {{ at_most = 1.05, relative = true }}
[evaluator]
python = "ward.py:simulate"
"""
SIMULATOR = """import random, time
def simulate(nurses, season, seed=0):
    time.sleep(PAUSE)
    demand = {"summer": 8, "flu": 13}[season] * (random.Random(seed).uniform(0.8, 1.2) if seed else 1)
    return {"first": demand / nurses[0], "second": 3 * demand / nurses[1]}
"""


def ward(folder, budget, noisy=False, today=(9, 4), pause=0):
    seed = 'seed = { type = "seed" }' if noisy else ""
    (folder / "study.toml").write_text(WARD.format(budget=budget, seed=seed, today=list(today)))
    (folder / "ward.py").write_text(SIMULATOR.replace("PAUSE", str(pause)))
    return folder / "study.toml"


def simulate(**params):
    exec(SIMULATOR.replace("PAUSE", "0"), names := {})
    return names["simulate"](**params)


def in_one_line(text):
    return " ".join(text.split())


def test_kills_leave_the_trials_and_the_sentence_of_an_undisturbed_run(tmp_path, processes):
    study, out = ward(tmp_path, 240, noisy=True, pause=0.015), tmp_path / "out"
    for stop in (85, 170):
        process = processes.asktell("run", study, "--out", out, "--workers", 2)
        wait_for(lambda stop=stop: finished(out) >= stop)
        process.kill()
        process.wait()
    ends_well(process := processes.asktell("run", study, "--out", out, "--workers", 2))
    problem = read_study(study, None, None, None, local=False).problem
    opt = finish(at.optimizer(problem, budget=240, seed=1), simulate)
    with StudyReader(out) as stored:
        same_history(stored.records().columns(stored.codec), opt.history())
    best, [row] = opt.result().pick(), csv_rows(out / "front.csv")
    sentence = f"Compared with today, the recommended design lowers wages by {48 - best.outputs['wages']:g}, or "
    assert best.outputs["wages"] <= 31 and sentence in in_one_line(process.output())
    assert (out / "report.html").read_text().partition('class="headline">')[2].startswith(sentence)
    assert tuple(float(row[f"wait:change{end}"]) for end in ("", ":low", ":high")) == best.change["wait"]
    assert float(row["wait:today"]) == opt.result().baseline.outputs["wait"]
    assert float(row["wait:season=flu"]) == best.scenarios["flu"]["wait"] and "season" not in row


def test_by_hand_only_what_is_measured_is_asked_for_and_today_is_kept_if_it_is_best(tmp_path):
    study, out, table = ward(tmp_path, 24, today=(3, 5)), tmp_path / "out", tmp_path / "told.csv"
    while finished(out) < 24:
        rows = list(csv.DictReader(io.StringIO(command("ask", study, "--out", out, "--count", 12))))
        assert list(rows[0])[-3:] == ["first", "second", "status"]
        with table.open("w") as file:
            (writer := csv.DictWriter(file, rows[0])).writeheader()
            for row in rows:
                nurses = [int(row["nurses[0]"]), int(row["nurses[1]"])]
                writer.writerow(row | simulate(nurses=nurses, season=row["season"]))
        said = in_one_line(command("tell", out, table))
    assert "Keep today's design: nothing was shown to be better, and it meets every limit." in said
    assert "The limit on wait is hardest to meet where season is flu." in said
    assert float(csv_rows(out / "front.csv")[0]["wait"]) == 13 / 3 + 39 / 5


def test_a_warm_start_works_the_formulas_out_again(tmp_path):
    study = ward(tmp_path, 10)
    asktell("run", study, "--out", tmp_path / "old", "--workers", 1)
    study.write_text(study.read_text().replace("[4, 3]", "[5, 3]"))
    done = asktell("ask", study, "--out", tmp_path / "new", "--warm-start", tmp_path / "old/trials.csv")
    assert "10 results" in done.stderr and "wages differs from its formula" in done.stderr
    with StudyReader(tmp_path / "new") as stored:
        records = stored.records()[:10]
    assert (records.y[:, 0] == records.x[:, :2] @ [5, 3]).all()


def test_a_field_may_name_a_formula(tmp_path):
    (tmp_path / "deck.txt").write_text("{{ total }} {{ half:.2f }}")
    script = "a, b = open('deck.txt').read().split(); print('sum =', int(a) + float(b))"
    (tmp_path / "study.toml").write_text(f"""budget = 6
variables.x = {{ type = "integer", low = 1, high = 9, size = 2 }}
formulas = {{ total = "sum(x)", half = "total / 2", f = "read - 1" }}
objectives.f = "min"
[evaluator]
command = [{sys.executable!r}, "-c", "{script}"]
templates = {{ "deck.txt" = "deck.txt" }}
outputs.read = {{ after = "sum =" }}
""")
    assert "Warning" not in asktell("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 1).stderr
    for row in csv_rows(tmp_path / "out/trials.csv"):
        assert float(row["f"]) == 1.5 * (int(row["x[0]"]) + int(row["x[1]"])) - 1
    (tmp_path / "deck.txt").write_text("{{ f }}")
    with pytest.raises(at.InputError, match="no such variable, or formula of variables"):
        read_study(tmp_path / "study.toml", None, None, None, local=True)


def test_treat_sim_ends_with_the_change_from_today(tmp_path):
    done = asktell("run", EXAMPLES / "treat-sim/study.toml", "--out", tmp_path, "--workers", 2, "--budget", 300)
    [row] = csv_rows(tmp_path / "front.csv")
    assert (
        row["standing"] == "confirmed" and float(row["wages:change"]) < 0 and float(row["minor_wait:change:high"]) <= 0
    )
    assert "Compared with today, the recommended design lowers wages by" in in_one_line(done.stdout)
