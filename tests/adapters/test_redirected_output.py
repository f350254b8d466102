"""Output that goes to a pipe or a log."""

import os
import subprocess
import sys

import pytest

from asktell_adapters.drivers.progress import progress_bar
from support.processes import ASKTELL, PATIENCE, csv_rows
from support.studies import write_study


def test_a_reader_that_leaves_costs_neither_the_files_nor_a_trial_that_prints(tmp_path):
    study = write_study(tmp_path, "print('x' * 100_000); print('y', file=sys.stderr)", budget=6)
    reader, writer = os.pipe()
    os.close(reader)
    words = [*ASKTELL, "run", study, "--out", tmp_path / "out", "--workers", "1"]
    status = subprocess.call(words, stdout=writer, stderr=writer, timeout=PATIENCE)
    os.close(writer)
    assert status == 0 and {"front.csv", "report.html"} < set(os.listdir(tmp_path / "out"))
    assert [row["status"] for row in csv_rows(tmp_path / "out/trials.csv")] == ["done"] * 6


def test_a_reader_that_stays_gets_everything_in_order():
    code = """import os
from asktell_adapters.cli.pipes import outliving_readers
os.set_blocking(1, False)
with outliving_readers():
    for line in range(50_000):
        os.write(1 + line % 2, b"%d\\n" % line)
    print("unflushed")
"""
    printed = subprocess.check_output([sys.executable, "-c", code], stderr=subprocess.STDOUT, text=True)
    assert printed.split() == [*map(str, range(50_000)), "unflushed"]


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_label_leaves_the_bars_numbers_whole(capsys, monkeypatch, terminal):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    label = "surrogate: sample; jobs: 2 waiting (Nodes required for job are DOWN, DRAINED or reserved), 0 running"
    with progress_bar(2400) as update:
        update(1234, label)
    printed = capsys.readouterr().err
    assert "1234/2400" in printed and "…" not in printed and (terminal or label in printed)
