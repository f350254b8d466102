import re

import numpy as np
import pytest

import asktell as at
from asktell_evaluators.trauma.design_file import read_design
from asktell_evaluators.trauma.region_file import read_region
from asktell_evaluators.trauma.sample import write_sample
from asktell_evaluators.trauma.system import TraumaSystem, load
from support import trauma_reference
from support.places import DATA, needs_data
from support.processes import csv_rows
from support.regions import FILES, region_with

KM = 6371 * np.pi / 1800  # a tenth of a degree


def test_a_region_worked_by_hand(tmp_path):
    system = TraumaSystem(region_with(tmp_path))
    assert system.problem.variables["Oban"].values == ("TU", "LEH")
    expected = {
        "minutes": 6 * KM * 60 * 1.3 / 70,
        "exceptions": 2,
        "top_level_hospitals": 1,
        "cases_short": 2,
        "km_short": 20 - KM,
        "late": 2,
    }
    assert system(Ayr="MTC", Oban="TU", Wick="TU") == pytest.approx(expected)
    assert system.broken_limits(system.region.today) == [
        "Ayr has 1.0 cases a year; MTC needs 3.",
        "Oban and Wick are 11.1 km apart; two of TU must be 20 km apart.",
    ]
    for level in ("TU", "LEH"):
        assert np.isfinite(list(system(Ayr=level, Oban=level, Wick=level).values())).all()


@needs_data
def test_the_check_values():
    colorado, scotland = (load(DATA / f"trauma-{name}" / "region.toml") for name in ("colorado", "scotland"))
    planned = {
        row["LocationName"]: row["planned_mtc"] for row in csv_rows(DATA / "trauma-scotland/emergency_departments.csv")
    }
    for system, levels, expected in [
        (colorado, colorado.region.today, [434750.7, 660.9, 1331.9, 1372.9, 720.7, 380.8, 514.8, 480.9, 572.4, 388.8]),
        (
            scotland,
            np.array([planned[name] != "Y" for name in scotland.region.hospitals], dtype=int),
            [669917.6, 637.0, 3990.6, 5390.4, 8061.5, 2329.9, 1242.0, 1518.2, 326.1, 904.3],
        ),
    ]:
        found = system.score(levels).allocation
        assert [found.minutes, found.exceptions, *found.cases[levels == 0], *found.flights] == pytest.approx(
            expected, abs=0.051
        )
        assert system.broken_limits(levels)


@pytest.mark.parametrize("size", ["scotland", "colorado"])
@pytest.mark.parametrize("variant", ["plain", "shares", "routed", "no depots"])
def test_allocation_agrees_with_the_per_patient_reference(tmp_path, size, variant):
    region, rng = read_region(write_sample(size, tmp_path, incidents=300)), np.random.default_rng(0)
    if variant == "shares":
        region.patients = rng.random(region.patients.shape)
    if variant == "routed":
        region.road_minutes = rng.integers(5, 300, (300, len(region.hospitals))) * 1.0
    if variant == "no depots":
        region.depots, region.depot_positions, region.flights_per_year = [], np.empty((0, 2)), np.empty(0)
    system, journeys = TraumaSystem(region), list(trauma_reference.journeys(region))
    for _ in range(8):
        levels = rng.choice(len(region.levels), len(region.hospitals), p=rng.dirichlet(np.ones(len(region.levels))))
        levels[rng.integers(len(levels))] = 0
        for ours, theirs in zip(
            system.score(levels).allocation, trauma_reference.allocate(region, levels, journeys), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_other_keys_of_the_region_file(tmp_path):
    more = 'changes = true\ncases_per_year = 90\n[travel]\nroad_minutes = "roads.csv"\n[depots]\nfile = "depots.csv"'
    region = region_with(
        tmp_path,
        region=FILES["region.toml"]
        .replace("years = 2", more)
        .replace('"i.csv"', '["i.csv", "more.csv"]\nneed_shares = [0.5, 0.5]\nkeep = { kept = [1] }'),
        i=(
            "weight\n55.1,-4,MTC,2\n55.9,-4,MTC,4\n55.9,-4,TU,6",
            "kept\n55.1,-4,MTC,1\n55.9,-4,MTC,0\n99.9999,999.9999,TU,1",
        ),
        more="lng,lat,kept\n-4,55.5,01\n-4,55.6,1.0\n",
        roads="Wick,Ayr,Oban\n3,1,2\n,,x\n6,4,5\n9,7,8\n",
        depots="name,lat,lon,flights_per_year\nPerth,56,-3,7\n",
    )
    assert region.patients.tolist() == [[30, 0], [15, 15], [15, 15]]
    assert region.road_minutes.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert region.flights_per_year.tolist() == [7]
    assert "left out 1 of the incidents, with no usable position (row 4)" in region.warnings[0]
    assert TraumaSystem(region)(Ayr="MTC", Oban="LEH", Wick="MTC")["changes"] == 2


def test_odd_positions_and_shared_names_draw_warnings(tmp_path):
    assert "look swapped" in region_with(tmp_path, i=("Latitude,Longitude", "Longitude,Latitude")).warnings[0]
    assert "1 of the incidents are far" in region_with(tmp_path, i=("55.1,-4", "40,-4")).warnings[0]
    assert region_with(tmp_path, h=("Wick", "Ayr")).hospitals == ["Ayr (1)", "Oban", "Ayr (2)"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"region": ("time_limit", "time_limt")}, "region.toml: unknown key 'time_limt'"),
        ({"region": ("= 45", "= -1")}, "region.toml: time_limit must be above 0"),
        ({"region": ("= 45", "= ")}, "region.toml: .*line 2"),
        ({"region": ("years = 2", "")}, "region.toml: give either cases_per_year"),
        ({"region": ("MTC = 3", "MCT = 3")}, "region.toml: min_cases: 'MCT'"),
        ({"region": ('"h.csv"', '"gone.csv"')}, "gone.csv: the file cannot be read"),
        ({"region": ('"h.csv"', '"h.csv"\ncolumns = { name = "Title" }')}, "h.csv: there is no column 'Title'"),
        ({"region": ('"h.csv"', '"h.csv"\nkeep = { level = ["X"] }')}, "h.csv: no row passes hospitals.keep"),
        (
            {"region": ('"i.csv"', '"i.csv"\nneed_shares = [0.5, 0.9]'), "i": ("need", "other")},
            "need_shares must sum to 1",
        ),
        ({"h": ("MTC,\n", "Major,\n")}, "h.csv, row 2: unknown level 'Major'"),
        ({"region": ("years", 'objectives = ["lives"]\nyears')}, "each of objectives must be one of late, minutes"),
        ({"region": ("years", 'objectives = ["cost"]\nyears')}, r"cost needs \[level_cost\]"),
        ({"region": ("years", 'objectives = ["steps"]\nyears'), "h": ("level,", "x1,")}, "steps needs today's levels"),
        ({"region": ("[min_cases]", "[level_cost]")}, "level_cost: there is none for TU"),
        ({"region": ("[min_cases]\nMTC = 3", "[max_hospitals]\nMTC = 1.5")}, "max_hospitals must be whole"),
        ({"h": ("Oban", "")}, "h.csv, row 3: name is empty"),
        ({"i": ("TU,6", "TU,-6")}, "i.csv, row 4: weight must not be negative"),
        ({"i": ("55.1", "north")}, "i.csv, row 2: Latitude is 'north'"),
    ],
)
def test_a_wrong_region_names_the_place_and_the_cause(tmp_path, edit, words):
    with pytest.raises(at.InputError, match=words):
        region_with(tmp_path, **edit)


def test_a_design_is_read_from_rows_or_from_a_front(tmp_path):
    region = region_with(
        tmp_path, rows="Hospital,Level\nwick,leh\n", front="trial,Ayr,Oban,Wick\n4,TU,TU,MTC\n7,MTC,LEH,TU\n"
    )
    assert read_design(tmp_path / "rows.csv", region).levels.tolist() == [0, 1, 2]
    assert read_design(tmp_path / "front.csv", region, 7).levels.tolist() == [0, 2, 1]
    with pytest.raises(at.InputError, match="choose one with --trial"):
        read_design(tmp_path / "front.csv", region)


@needs_data
@pytest.mark.parametrize(
    ("region", "file", "incidents", "warnings"),
    [
        ("colorado", 'fars_accidents_2001_2010.csv"', 5341, 1),
        ("colorado", 'tract_population_2010.csv"\ncolumns = { weight = "POPULATION" }', 1249, 0),
        ("scotland", 'stats19_severity_sample_2005_2006.csv"\nkeep = { Accident_Severity = [1, 2] }', 800, 0),
        ("scotland", 'stats19_fatal_1999_2024.csv"', 5342, 0),
    ],
)
def test_public_files_load_as_they_are(tmp_path, region, file, incidents, warnings):
    folder = DATA / f"trauma-{region}"
    text = re.sub(r'(fars|stats19)_\w+\.csv"', file, (folder / "region.toml").read_text())
    (tmp_path / "region.toml").write_text(text.replace('file = "', f'file = "{folder}/'))
    loaded = read_region(tmp_path / "region.toml")
    assert (len(loaded.patients), sum("left out" in warning for warning in loaded.warnings)) == (incidents, warnings)
