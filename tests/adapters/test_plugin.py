"""The example package, installed with pip."""

import subprocess
import sys

import pytest

import asktell_adapters
from support.places import EXAMPLES
from support.processes import asktell, csv_rows


def test_an_installed_algorithm_works_wherever_a_name_does(tmp_path, monkeypatch):
    assert len((EXAMPLES / "plugin/asktell_annealing.py").read_text().splitlines()) < 60
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, EXAMPLES / "plugin"], check=True)
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text('problem = "rastrigin:variables=3"\nalgorithm = "annealing:chains=4"\nbudget = 30')

    with monkeypatch.context() as installed:
        installed.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=":")
        check = "import asktell.testing; asktell.testing.check_algorithm('annealing')"
        subprocess.run([sys.executable, "-c", check], check=True)
        described = asktell("algorithms", "annealing").stdout
        assert all(words in described for words in ("Simulated annealing", "chains   8", "anneal   quench, done"))
        asktell("run", study, "--out", out, "--workers", 1)
        assert "Resuming with 30" in asktell("run", study, "--out", out, "--workers", 1, "--budget", 50).stdout
        words = "--problem rastrigin:variables=3 --algorithm annealing,de --budget 200 --seeds 2"
        assert "annealing" in asktell("compare", *words.split(), "--out", tmp_path / "compared").stdout

    assert "unknown algorithm 'annealing'" in asktell("run", study, "--out", out, status=2).stderr
    asktell("export", out, "--out", tmp_path / "exported")
    assert len(csv_rows(tmp_path / "exported/trials.csv")) == 50
    with pytest.warns(match="'annealing' is not installed"):
        assert len(asktell_adapters.load(out).history()["trial"]) == 50
