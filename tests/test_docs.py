"""The docs' code runs, their links lead somewhere, and the examples work."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import asktell as at
from asktell.search.registry import REGISTRY, options_of
from support.places import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, program in (("python", [sys.executable, "-c"]), ("sh", ["sh", "-ec"])):
        if code := "\n".join(blocks(page, language)):
            done = subprocess.run(
                [*program, code], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
            )
            assert done.returncode == 0, done.stderr
    assert all(map(tomllib.loads, blocks(page, "toml")))
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            ]


def test_the_documented_study_file_is_accepted(tmp_path):
    from asktell_adapters.study_toml import read_study

    (tmp_path / "study.toml").write_text(blocks(ROOT / "docs/studies.md", "toml")[0])
    assert read_study(tmp_path / "study.toml", None, None, None, local=False).problem.constraints[
        "volume"
    ] == at.Between(240, 900)


def test_every_algorithm_and_option_is_documented():
    section = (ROOT / "docs/algorithms.md").read_text().partition("## The algorithms")[2].partition("\n## ")[0]
    documented = {}
    for names, options in re.findall(r"^\| (`[^|]*)\|.*\|([^|]*)\|$", section, re.MULTILINE):
        own = set(re.findall(r"`(\w+)[`=]", re.sub(r"Those of `[\w-]+`", "", options)))
        inherited = re.search(r"Those of `([\w-]+)`", options)
        documented |= dict.fromkeys(
            re.findall(r"`([\w-]+)`", names), own | (documented[inherited[1]] if inherited else set())
        )
    assert documented == {name: set(options_of(REGISTRY[name].load())) for name in at.algorithms() if name != "auto"}


def test_the_second_division():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "divide_water.py"], text=True, timeout=300)
    assert int(printed.split()[0]) <= 6 * 21 and "'water'" in printed


def test_the_cluster_example_runs_as_a_script_under_spawn(tmp_path):
    (example,) = (block for block in blocks(ROOT / "docs/workers.md", "python") if "ProcessPoolExecutor" in block)
    spawning = 'import multiprocessing; multiprocessing.set_start_method("spawn", force=True)\n'
    (tmp_path / "example.py").write_text(spawning + example)
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, capture_output=True, timeout=300)
