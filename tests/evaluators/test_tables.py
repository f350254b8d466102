import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell_evaluators.tables import grid, text
from asktell_evaluators.tables.cells import Names
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table
from asktell_evaluators.tables.writing import write_csv, write_workbook

CLEAN = "id,site name,price\n007,Zürich,1234.5\n010,Besançon,0.25\n"
COLUMNS = Layout({"id": ["id"], "name": ["site_name"], "price": ["price"]})


def read(tmp_path, data, **options):
    (tmp_path / "t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table(tmp_path / "t.csv", COLUMNS, **options)
    return table.texts("id"), table.texts("name"), table.numbers("price").tolist()


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,\n")),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,50").replace("0.25", "0,25"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        *(
            CLEAN.replace("1234.5", number)
            for number in ('"1,234.5"', "1 234.5", "1'234.5", '"£1,234.50"', "1.2345E+03", "１２３４.５")
        ),
        CLEAN.replace("0.25", "25%"),
        CLEAN.replace("1234.5", '"1234,5"').replace("0.25", '"0,25"'),
        CLEAN.replace("id,site name,price", "ID, Site  Name ,PRICE (€)"),
        CLEAN + "Total,,1234.75\n",
        "Prices, July\n\n" + CLEAN,
        CLEAN.replace("007", '"=""007"""'),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("\n010", "\nid,site name,price\n010").rstrip(),
    ],
)
def test_variants_read_like_the_clean_file(tmp_path, data):
    assert read(tmp_path, data) == (["007", "010"], ["Zürich", "Besançon"], [1234.5, 0.25])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["防护服", "口罩"]),
        ("gbk", ["布", "N95"]),
        ("cp949", ["서울대학교병원", "부산중앙의료원"]),
        ("cp1251", ["Городская больница", "Москва"]),
        ("cp1252", ["St Mary’s", "Åre – Øst"]),
    ],
)
def test_code_pages_are_detected(tmp_path, encoding, names):
    data = CLEAN.replace("Zürich", names[0]).replace("Besançon", names[1]).encode(encoding)
    with pytest.warns(UserWarning, match="was read as"):
        assert read(tmp_path, data)[1] == names


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Prices"],
        [],
        [None, "ID", "Site name", "Price"],
        [None, "007", "Zürich", 1234.5],
        [],
        [None, 10, "Ayr", "x"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", COLUMNS)
    assert table.texts("id") == ["007", "10"]
    assert Names(["007", "010"]).find("10") == 1 and Names(["01", "001"]).find("1") is None
    with pytest.raises(at.InputError, match="sheet 'Data', row 6: Price is 'x'"):
        table.numbers("price")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("id;site name;price\n1;a;1,234\n", "row 2: price is '1,234', where the mark may be decimal or for thousands"),
        ("id;site name;price\n1;a;1.234\n", "no mark for thousands, or save the table as xlsx$"),
        (CLEAN.replace("1234.5", "12²"), "row 2: price is '12²'"),
        ("id;site name;price\n1;a;1.5\n2;b;2,5\n", "row 3: price is '2,5', which is not a number with '.'"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2 has 4 cells"),
        (CLEAN.replace("Zürich", '"Zürich'), "row 2: a quote is opened and never closed"),
        (CLEAN.replace("1234.5", "inf"), "row 2: price must be finite"),
        (CLEAN.replace("1234.5", "n/a"), "row 2: price is empty"),
        (CLEAN.replace("price", "price,Price ").replace("id,", "ID,").replace("price", "PRICE"), "both headed"),
        (CLEAN.replace("price", "cost"), "no column 'price'; the header has id, site name, cost"),
        ("", "empty"),
        (b"PK\x03\x04broken", "workbook cannot be read"),
        (bytes(range(256)), "neither text nor a workbook|encoding is unclear"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, data, words):
    with pytest.raises(at.InputError, match=f"t.csv.*({words})"):
        read(tmp_path, data)


def test_the_hint_about_names_follows_only_a_missing_column(tmp_path):
    with pytest.raises(at.InputError, match=r"the header has id, cost. If it has another name.*\[sites\]$"):
        read(tmp_path, "id,cost\n1,2\n", section="sites")
    with pytest.raises(at.InputError, match=r"the table is empty$"):
        read(tmp_path, "\n\n", section="sites")


def test_options_settle_what_is_ambiguous(tmp_path):
    data = "id;site name;price\n1;Łódź;1,234\n".encode("cp1250")
    assert read(tmp_path, data, decimal=",", encoding="cp1250")[1:] == (["Łódź"], [1.234])
    assert read(tmp_path, data, decimal=".", encoding="cp1250")[2] == [1234]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_on_windows(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        'name = "Zürich"\r\nfile = "data\\new\\table.csv"\r\nother = "a\\\\b.csv"\r\n'.encode(encoding)
    )
    assert text.read_toml(tmp_path / "s.toml") == {"name": "Zürich", "file": "data/new/table.csv", "other": "a/b.csv"}


def test_inputs_past_the_limits_are_refused_without_being_loaded(tmp_path):
    import tracemalloc

    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MOST_TABLE_BYTES + 1)
    (tmp_path / "long.csv").write_bytes(b"\n" * (grid.MOST_ROWS + 1))
    (tmp_path / "deep.toml").write_text("a = " + "[" * 100_000)
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(513):
            part.write(bytes(2**20))
    with gzip.open(tmp_path / "bomb.csv.gz", "wb", compresslevel=1) as file:
        for _ in range(513):
            file.write(bytes(2**20))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "id"
    book.save(tmp_path / "sparse.xlsx")
    tracemalloc.start()
    for name, words in {
        "huge.csv": "512 MiB",
        "long.csv": "5,000,000 lines",
        "bomb.xlsx": "unpacks to",
        "bomb.csv.gz": "unpacks to",
        "sparse.xlsx": "spans over",
    }.items():
        with pytest.raises(at.InputError, match=words):
            read_table(tmp_path / name, COLUMNS)
    with pytest.raises(at.InputError, match="nested too deeply"):
        text.read_toml(tmp_path / "deep.toml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 2**20


@given(
    st.lists(st.text("=+-@'\",;\n a1é<", min_size=1, max_size=8).map(str.strip).filter(bool), min_size=1, max_size=5),
    st.integers(0, 99),
)
def test_what_is_written_reads_back_unchanged(tmp_path, names, seed):
    block = {"=name": names, "value": np.random.default_rng(seed).lognormal(0, 9, len(names))}
    write_csv(tmp_path / "t.csv", [block])
    write_workbook(tmp_path / "t.xlsx", {"sheet": [block]})
    for file in ("t.csv", "t.xlsx"):
        table = read_table(tmp_path / file, Layout({"name": ["=name"], "value": ["value"]}))
        assert (table.texts("name"), table.numbers("value").tolist()) == (names, block["value"].tolist())
