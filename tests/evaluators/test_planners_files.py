"""Tables as planners type them. Each is read rightly, queried or refused."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pytest

import asktell as at
from asktell_evaluators.procurement.hospital import MICRO
from asktell_evaluators.procurement.hospital_files import read_hospital
from asktell_evaluators.procurement.order_file import order_in, order_table
from asktell_evaluators.trauma.region_file import read_region
from support.hospitals import by_hand
from support.regions import FILES, region_with

PLACES = [[55.5, -4.25], [55.75, -4.5]]
PATIENTS = [[1, 0], [0, 3]]
CLEAN = "latitude,longitude,weight,need\n55.5,-4.25,2,MTC\n55.75,-4.5,6,TU\n"
ROWS = [[55.5, -4.25, 2, "MTC"], [55.75, -4.5, 6, "TU"]]
HEADER = ["latitude", "longitude", "weight", "need"]


def with_incidents(folder, data, keys=""):
    region_with(folder)
    (folder / "region.toml").write_text(FILES["region.toml"].replace('"i.csv"', f'"i.csv"\n{keys}'))
    (folder / "i.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_region(folder / "region.toml")


def placed(header, first, second):
    return f"{header},weight,need\n{first},2,MTC\n{second},6,TU\n"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return buffer.getvalue()


def workbook(merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def geojson(kind="Point", **more):
    features = [
        {"geometry": {"type": kind, "coordinates": [lon, lat]}, "properties": {"weight": weight, "need": need}}
        for lat, lon, weight, need in ROWS
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


@pytest.mark.parametrize(
    "data",
    [
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
        zipped(crashes_csv=CLEAN, readme_txt="About these data"),
        geojson(),
        placed("lat,lon", "55°30'N,4°15'W", "55° 45′ 0″ N,4° 30′ 0″ W"),
        placed("lat,lon", "N55 30.0,W004 15.0", "55:45:00,-4:30:00"),
        placed("lat,lon", "55.5 N,4.25 W", "55.75° North,4.5°w"),
        placed("lat,lon", "55.5*,-4.25 [1]", "55.75¹,-4.5 (approx.)"),
        placed("Latitude (N),Longitude (W)", "55.5,4.25", "55.75,4.5"),
        placed("Latitude (N),Longitude (W)", "55.5,-4.25", "55.75,-4.5"),
        placed("lat_n,lon_w", "55.5,4.25", "55.75,4.5"),
        placed("Latitude [deg],Longitude (E/W)", "55.5,-4.25", "55.75,-4.5"),
        placed("coordinates", '"55.5, -4.25"', "(55.75 -4.5)"),
        placed("Location", "55°30'N 4°15'W", "4.5W 55.75N"),
        placed('"lon, lat"', '"-4.25,55.5"', '"-4,5; 55,75"'),
        placed("WKT", "POINT (-4.25 55.5)", "SRID=4326;POINT Z(-4.5 55.75 12)"),
        "Location,Ayrshire\n" + CLEAN,
        CLEAN + "\nSource: a registry, 2023, table 4, page 2, top\n* Some are estimates\n",
        CLEAN.replace("weight", "Weights"),
        CLEAN.replace("weight", "Weight (a year)").replace(",2,", ",1,").replace(",6,", ",3,"),
        CLEAN.replace("weight", "weight ('000)").replace(",2,", ",0.002,").replace(",6,", ",0.006,"),
        CLEAN.replace("latitude,longitude,weight,need", "Position,,Weight,Need\nLatitude,Longitude,,"),
        CLEAN.replace("need\n", "need\n(deg),(deg),,\n"),
        CLEAN.replace("need\n", "Triage\n,,,need\n"),
        workbook(["A1:B1", "C1:C2"], data=[["Position", None, "Weight", "Triage"], [*HEADER[:2], None, "Need"], *ROWS]),
        workbook(hidden=["old"], old=[HEADER, [50, 1, 1, "TU"]], new=[HEADER, *ROWS]),
        workbook(depots=[HEADER[:2], [50, 1]], incidents=[HEADER, *ROWS]),
    ],
    ids=lambda data: data[:40] if isinstance(data, str) else "bytes",
)
def test_ordinary_forms_of_incidents_read_like_the_clean_table(tmp_path, data):
    region = with_incidents(tmp_path, data)
    np.testing.assert_allclose(region.incident_positions, PLACES)
    np.testing.assert_allclose(region.patients, PATIENTS)
    assert not region.warnings


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\x00\x00\x27\x0a" + bytes(96), "a shapefile; export"),
        (zipped(points_shp="", points_dbf=""), "holds a shapefile"),
        (zipped(a_csv=CLEAN, b_csv=CLEAN), "holds a.csv, b.csv; unpack it"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be unpacked"),
        ("<html><table><tr><th>latitude</th></tr></table></html>", "a web page"),
        ('<?xml version="1.0"?>\n<kml></kml>', "a KML map"),
        (geojson("Polygon"), "feature 1 is not a point"),
        (geojson(crs={"properties": {"name": "EPSG:27700"}}), "not in degrees"),
        (placed("lat,lon", "4.25 W,55.5 N", "4.5 W,55.75 N"), "row 2: lat is '4.25 W', which is not a latitude"),
        (placed("lat,lon", "55°70'N,4 W", "55 N,4 W"), "row 2: .* not a position"),
        (CLEAN.replace("weight", "Weight (kg)"), "its unit is not one that 'weight' can have"),
        (CLEAN.replace("latitude", "latitude (radians)"), "its unit"),
        (workbook(a=[HEADER, ROWS[0]], b=[HEADER, ROWS[1]]), r'sheet = \["a", "b"\] for all'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named(tmp_path, data, words):
    with pytest.raises(at.InputError, match=f"i.csv.*{words}"):
        with_incidents(tmp_path, data)


def test_the_advice_on_sheets_and_units_works(tmp_path):
    both = with_incidents(tmp_path, workbook(a=[HEADER, ROWS[0]], b=[HEADER, ROWS[1]]), 'sheet = ["a", "b"]')
    named = with_incidents(tmp_path, CLEAN.replace("weight", "Weight (kg)"), 'columns = { weight = "Weight (kg)" }')
    assert both.patients.tolist() == named.patients.tolist() == PATIENTS


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN + "Unknown,NOT AVAILABLE,9,TU\n", "left out 1 of the incidents"),
        (CLEAN + "55,-4,4,n/a\n", "the need is unknown in 1 row"),
        (CLEAN.replace("weight", "wieght"), "'wieght' is not used. If it is 'weight'"),
        (CLEAN.replace("weight", "Number of patients"), "'Number of patients' is not used"),
    ],
)
def test_what_is_passed_over_draws_a_warning(tmp_path, data, words):
    (warning,) = with_incidents(tmp_path, data).warnings
    assert words in warning


def test_the_account_names_the_sheet_the_columns_and_the_rows(tmp_path):
    data = workbook(
        hidden=["old"],
        old=[HEADER],
        new=[["Title"], ["date", "lat", "lon", "Weights", "need"], *([1, *row] for row in ROWS), ["Total"]],
    )
    assert (
        with_incidents(tmp_path, data)
        .accounts[1]
        .endswith(
            "i.csv, sheet 'new': 2 rows (3 to 4), with lat (as latitude), lon (as longitude), "
            "Weights (as weight), need. "
            "Columns not used: date. Row 5 was passed over: 'Total'. Sheets not used: 'old' (hidden)."
        )
    )


def test_headers_that_are_nearly_ours_are_used_if_their_values_fit(tmp_path):
    region = region_with(tmp_path, h=("level,highest", "Trauma level,Highest level"))
    assert (region.today.tolist(), region.highest.tolist()) == ([0, 1, 1], [0, 1, 0])
    region = region_with(tmp_path, h="name,lat,lon,Trauma level\nAyr,55,-4,Gold")
    assert region.today is None and "'Trauma level' is not used" in region.warnings[0]


def test_keep_lists_what_it_leaves_out_and_values_brings_it_back(tmp_path):
    hospitals = 'name,lat,lon,Level\nAyr,55,-4,"MTC, CHILDREN"\nOban,56,-4,TU\nWick,57,-4,CLOSED'
    keep = '"h.csv"\nkeep = { Level = ["MTC", "TU"] }'
    region = region_with(tmp_path, region=('"h.csv"', keep), h=hospitals)
    assert "left out 2 rows whose Level is 'MTC, CHILDREN' (1), 'CLOSED' (1)" in region.accounts[0]
    assert region.today.tolist() == [1] and "'MTC, CHILDREN', which is nearly" in region.warnings[0]
    region = region_with(
        tmp_path, region=('"h.csv"', keep + '\nvalues.level = { "MTC, CHILDREN" = "MTC" }'), h=hospitals
    )
    assert region.today.tolist() == [0, 1] and not region.warnings


def test_road_times_are_converted_to_minutes(tmp_path):
    roads = "Ayr (hours),Oban [s],Wick (min)\n" + "0.5,120,7\n" * 3
    region = region_with(tmp_path, region=("[min_cases]", '[travel]\nroad_minutes = "r.csv"\n[min_cases]'), r=roads)
    assert region.road_minutes[0].tolist() == [30, 2, 7]


SUPPLIES = "supply,price,stock,pack,volume\nglove,1,0,2,1\ngood,10,1,1,1"


@pytest.mark.parametrize(
    "edits",
    [
        {"supplies": (SUPPLIES, SUPPLIES.replace("price", "Price (per pack)").replace("glove,1", "glove,2"))},
        {"supplies": (SUPPLIES, SUPPLIES.replace("price", "pack_price").replace("glove,1", "glove,2"))},
        {"supplies": ("volume\nglove,1,0,2,1", "Volume [per box]\nglove,1,0,2,2")},
        {"supplies": ("price,stock,pack", "Unit price (£),In stock,Pack size")},
        {"supplies": ("price,stock,pack,volume", "price,stock,Pack,volume\n,(each),,size,")},
        {
            "treatments": (
                "quantity,effect,group,weight\nflu,,glove,1",
                "Quantity (packs),effect,group,weight\nflu,,glove,0.5",
            )
        },
        {
            "diseases": (
                "suspect_rate,companions,companion_suspect_rate\nflu,4,2,4,1,8,0.25",
                "suspect_rate (%),companions,companion_suspect_rate\nflu,4,2,4,1,8,25",
            )
        },
        {"diseases": ("expected,low,high,weight,hours", "Expected (2 days),low,high,weight,Hours (per day)")},
    ],
)
def test_units_and_usual_headers_give_the_same_hospital(tmp_path, edits):
    assert by_hand(tmp_path, **edits).fingerprints() == by_hand(tmp_path).fingerprints()


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"supplies": ("price,stock,pack", "Price (per pack),stock,x")}, "its unit is not one that 'price' can have"),
        ({"supplies": ("price,stock,pack", "pack_price,stock,x")}, "needs a column 'pack'"),
        ({"supplies": ("price", "Price (pence)")}, "its unit"),
        ({"diseases": ("expected", "expected (per day)")}, "its unit"),
        ({"diseases": (",suspect_rate", ",suspect_rate (%)")}, "0.25 may be a percentage or a share"),
        ({"treatments": ("quantity", "quantity (per day)")}, "its unit"),
        ({"treatments": ("cut,drug,plain", "cut,,plain")}, "row 6: there is an effect, and no item"),
    ],
)
def test_what_could_change_an_orders_meaning_is_refused(tmp_path, edits, words):
    with pytest.raises(at.InputError, match=words):
        by_hand(tmp_path, **edits)


def test_merged_cells_are_filled(tmp_path):
    clean = by_hand(tmp_path).fingerprints()
    rows = [line.split(",") for line in (tmp_path / "treatments.csv").read_text().splitlines()]
    (tmp_path / "treatments.csv").write_bytes(workbook(["A2:A4", "B3:B4", "A5:A6", "B5:B6"], sheet=rows))
    assert read_hospital(tmp_path).fingerprints() == clean


def test_a_price_list_may_repeat_a_supply(tmp_path):
    more = "mask,3,0,1,1\nmask,2,1,50,1\nspare,1,0,1,1\nspare,2,0,1,1"
    hospital = by_hand(tmp_path, supplies=("mask,3,0,1,1", more))
    assert (hospital.price[3], hospital.pack[3], hospital.stock[3]) == (2, 50 * MICRO, MICRO)
    assert "'mask' in packs of 50 (row 6)" in hospital.warnings[0] and "'spare'" in hospital.accounts[0]


def test_an_order_in_packs_and_the_advice_on_its_decimal_mark(tmp_path):
    hospital, path = by_hand(tmp_path), tmp_path / "order.csv"
    path.write_text("supply,Quantity (packs)\nglove,3")
    assert order_in(order_table(path, None), hospital)[0] == 6 * MICRO
    path.write_text("supply;quantity\nglove;1.050")
    with pytest.raises(
        at.InputError, match=r"write the numbers with no mark for thousands, or save the table as xlsx$"
    ):
        order_in(order_table(path, None), hospital)
