"""What a file holds, by its first bytes: a compressed table is unpacked, and what is no table is named."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO

from asktell.errors import InputError, listed
from asktell_evaluators.tables.text import MOST_TABLE_BYTES

ZIP_MARK, OLD_WORKBOOK_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSED = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".geojson")
_FROM_GIS = "export the layer from your GIS as CSV or GeoJSON, in degrees (WGS 84)"
_FROM_SPREADSHEET = "open it in a spreadsheet program, and save it as xlsx or CSV"
_SHAPEFILE = f"a shapefile; {_FROM_GIS}"
_FOREIGN = {
    rb"\x00\x00\x27\x0a": _SHAPEFILE,
    rb"SQLite format 3\x00": f"a database or a GeoPackage; {_FROM_GIS}",
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\x00": f"a dBase table, as of a shapefile; {_FROM_SPREADSHEET}",
    rb"%PDF-": "a PDF; ask its author for the table as CSV or xlsx",
    rb"PAR1\x15": "a Parquet file; save it as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]": "an archive of a kind that cannot be read; unpack it",
}
_MARKUP = {
    r"<\?xml.*<kml": f"a KML map; {_FROM_GIS}",
    r"(<\?xml.*)?<(!doctype html|html|table|meta|head|body|style|div)\b|mime-version:": (
        f"a web page (HTML), whatever its name ends in; {_FROM_SPREADSHEET}"
    ),
    r"<\?xml": f"XML, whatever its name ends in; {_FROM_SPREADSHEET}",
}


def unpacked(data: bytes) -> tuple[bytes, str | None]:
    """A table's bytes, and its name if it was one of several files in an archive."""
    member = None
    try:
        for mark, opener in _COMPRESSED.items():
            if re.match(mark, data):
                data = _limited(opener(io.BytesIO(data)))  # type: ignore[operator]
        if data.startswith(ZIP_MARK) and zipfile.is_zipfile(io.BytesIO(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if member := _table_among(archive.namelist()):
                    data = _limited(archive.open(member))
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"the file cannot be unpacked: {error}") from None
    for mark, kind in _FOREIGN.items():
        if re.match(mark, data, re.DOTALL):
            raise InputError(f"this is {kind}")
    return data, member


def refuse_markup(text: str) -> None:
    for mark, kind in _MARKUP.items():
        if re.match(mark, text[:2000].lstrip(), re.DOTALL | re.IGNORECASE):
            raise InputError(f"this is {kind}")


def _limited(stream: IO[bytes]) -> bytes:
    """Measured before it is held, since a small file can unpack to gigabytes."""
    with stream:
        size = 0
        while chunk := stream.read(2**22):
            size += len(chunk)
            if size > MOST_TABLE_BYTES:
                raise InputError(f"the file unpacks to over {MOST_TABLE_BYTES // 2**20} MiB, which is the limit")
        stream.seek(0)
        return stream.read()


def _table_among(names: list[str]) -> str | None:
    """None for a workbook, which is an archive too."""
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return None
    files = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in files if name.lower().endswith(_TABLE_ENDINGS)]
    if not tables and any(name.lower().endswith(".shp") for name in files):
        raise InputError(f"this holds {_SHAPEFILE}")
    if len(tables or files) != 1:
        raise InputError(f"the archive holds {listed(tables or files, 8) or 'nothing'}; unpack it, and name one table")
    return (tables or files)[0]
