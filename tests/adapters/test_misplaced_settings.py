"""A setting that was typed below a section's heading."""

import pytest

import asktell as at
from asktell_adapters.study_toml import read_study
from support.in_process import command
from support.pages import blocks
from support.places import ROOT

STUDY = """budget = 8
[options]
[variables]
[variables.x]
type = "real"
low = 0
high = 1
[objectives]
f = "min"
[constraints]
[stop]
seconds = 60
[evaluator]
command = ["cat", "in.txt"]
[evaluator.templates]
"in.txt" = "in.template"
[evaluator.outputs]
[evaluator.outputs.f]
after = "f"
[cluster]
scheduler = "local"
jobs = 1
time = "00:01:00"
"""
SECTIONS = [line for line in STUDY.splitlines() if line.startswith("[") and line != "[options]"]
SETTINGS = ["asynchronous = true", "seed = 3", "budget = 9", 'algorithm = "nsga2"', 'rules = ["x <= 1"]']


@pytest.fixture
def read(tmp_path):
    def read(text, **how):
        (tmp_path / "in.template").write_text("f {{x}}\n")
        (tmp_path / "study.toml").write_text(text)
        return read_study(tmp_path / "study.toml", None, None, None, local=True, **({"use_cluster": True} | how))

    return read


@pytest.mark.parametrize("section", SECTIONS)
def test_it_is_sent_to_the_top(read, section):
    for setting in SETTINGS:
        with pytest.raises(at.InputError) as error:
            read(STUDY.replace(f"{section}\n", f"{section}\n{setting}\n"))
        assert f"{setting.split()[0]} stands under {section}; move it to the top" in str(error.value)


def test_so_is_the_only_budget_one_of_two_settings_and_one_among_the_options(read, tmp_path):
    with pytest.raises(at.InputError, match=r"budget stands under \[cluster\]"):
        read(STUDY.replace("budget = 8\n", "") + "budget = 8\n")
    with pytest.raises(at.InputError, match=r"noisy stands under \[cluster\]"):
        read(STUDY + "noisy = true\ncertainty = 0.8\n")
    read(STUDY.replace("[options]", "[options]\nasynchronous = true"))
    with pytest.raises(at.InputError, match=r"asynchronous stands under \[options\]"):
        command("ask", tmp_path / "study.toml", "--out", tmp_path / "out")


@pytest.mark.filterwarnings("ignore:no template has a field")
def test_a_name_that_is_also_a_settings_is_left_alone(read):
    variable = '[variables]\nbudget = { type = "integer", low = 1, high = 9 }'
    study = STUDY.replace("[variables]", variable) + "[baseline]\nx = 0.5\nbudget = 5\n"
    assert read(study).settings.budget == 8
    assert not read(STUDY + "asynchronous = true\n", use_cluster=False).settings.asynchronous
    for wrong in (
        study.replace("budget = 5", "budget = 5\ny = 1"),
        study.replace("high = 9", "high = 0"),
        "a = 1\n" + study,
    ):
        with pytest.raises(at.InputError) as error:
            read(wrong)
        assert "to the top" not in str(error.value)


def test_the_manuals_cluster_section_can_be_pasted_at_the_end(read):
    assert read(STUDY.partition("[cluster]")[0] + blocks(ROOT / "docs/clusters.md", "toml")[0]).cluster.jobs > 1
