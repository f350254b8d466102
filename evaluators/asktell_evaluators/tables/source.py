"""A settings file's section that points to a table: `file`, `columns`, `values`, `keep`, and how to read it."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asktell.errors import InputError, check_keys, counted, listed, located, mapping, one_of, shown, text
from asktell_evaluators.tables.cells import Names, cell_text
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table
from asktell_evaluators.tables.table import Table

KEYS = ("columns", "values", "keep", "sheet", "encoding", "decimal")
MOST_FILES = 1000


def read_section(
    settings_path: Path, name: str, section: Any, layout: Layout, own_keys: Collection[str] = ()
) -> list[Table]:
    """One table for each file and sheet that the section names, with the rows that `keep` lets through."""
    with located(f"{settings_path}: {name}"):
        check_keys(mapping("it", section), ["file"], [*KEYS, *own_keys])
        paths = files_in(settings_path, section)
        sheets = _one_or_more("sheet", section["sheet"]) if "sheet" in section else [None]
        renamed, keep, values = (mapping(key, section.get(key, {})) for key in ("columns", "keep", "values"))
        with located("columns"):
            layout = _renamed(layout, renamed, list(keep))
        with located("values"):
            check_keys(values, optional=[*layout.columns, *keep])
            values = {column: mapping(column, own) for column, own in values.items()}
        reading: dict[str, Any] = {"section": name if settings_path.suffix.lower() == ".toml" else None}
        if "encoding" in section:
            reading["encoding"] = text("encoding", section["encoding"])
        if "decimal" in section:
            reading["decimal"] = one_of("decimal", section["decimal"], (".", ","))
    tables = [read_table(path, layout, sheet=sheet, usual_sheet=name, **reading) for path in paths for sheet in sheets]
    for table in tables:
        table.named = set(renamed)
        for column, translations in values.items():
            _translate(table, column, translations)
        for header, wanted in keep.items():
            _keep(table, header, wanted if isinstance(wanted, list) else [wanted])
    if not any(tables):
        cause = f"no row passes {name}.keep. {'. '.join(tables[0].remarks)}" if keep else "the table has no rows"
        raise InputError(f"{tables[0].place}: {cause}")
    return tables


def files_in(settings_path: Path, section: Mapping[str, Any]) -> list[Path]:
    check_keys(section, ["file"], section)
    return [settings_path.parent / file.replace("\\", "/") for file in _one_or_more("file", section["file"])]


def _one_or_more(key: str, given: Any) -> list[Any]:
    names = given if isinstance(given, list) else [given]
    if not 0 < len(names) <= MOST_FILES:
        raise InputError(f"{key} must name from 1 to {MOST_FILES} {key}s")
    return [text(key, str(name) if type(name) is int else name) for name in names]


def _renamed(layout: Layout, renamed: Mapping[str, Any], filters: list[str]) -> Layout:
    check_keys(renamed, optional=layout.columns)
    required = {**layout.required, **{ours: [text(ours, theirs)] for ours, theirs in renamed.items()}}
    # Naming a column of one alternative rules out the others.
    chosen = [group for group in layout.either if set(group) & set(renamed)]
    ruled_out = {column for group in layout.either if chosen and group not in chosen for column in group}
    optional = {ours: names for ours, names in layout.optional.items() if ours not in {*required, *ruled_out}}
    return replace(layout, required=required, optional=optional, either=chosen or layout.either, filters=filters)


def _as_cell(value: Any) -> str:
    return cell_text(value if isinstance(value, float) else str(value))


def _translate(table: Table, column: str, translations: Mapping[str, Any]) -> None:
    """The file's values become ours, for `keep` too."""
    column = column if column in table else f"keep:{column}"
    if column not in table:
        raise InputError(f"{table.place}: values are given for {column[5:]!r}, and there is no such column")
    theirs = Names(list(map(_as_cell, translations)))
    ours = list(map(_as_cell, translations.values()))
    texts = table.texts(column)
    places = {cell: theirs.find(cell) for cell in set(texts)}
    cells = [cell if (place := places[cell]) is None else ours[place] for cell in texts]
    for name in [name for name, header in table.headers.items() if header == table.headers[column]]:
        table.put(name, cells)
    changed = sum(places[cell] is not None for cell in texts)
    table.remarks.append(f"`values` changed {table.headers[column]} in {counted(changed, 'row')}")
    table.translations[table.headers[column]] = {
        _as_cell(key): value for key, value in zip(translations, ours, strict=True)
    }


def _keep(table: Table, header: str, values: list[Any]) -> None:
    texts = table.texts(f"keep:{header}")
    names = list(map(_as_cell, values))
    # A value may be kept under its name in the file, or under ours.
    translations = table.translations.get(table.headers[f"keep:{header}"], {})
    wanted = Names(list(dict.fromkeys([*names, *(translations[name] for name in names if name in translations)])))
    counts = Counter(texts)
    left_out = {cell: count for cell, count in counts.most_common() if wanted.find(cell) is None}
    table.keep(np.array([cell not in left_out for cell in texts], dtype=bool))
    if not left_out:
        return
    kinds = listed((f"{shown(cell) if cell else 'empty'} ({count:,})" for cell, count in left_out.items()), 15)
    table.remarks.append(f"`keep` left out {counted(sum(left_out.values()), 'row')} whose {header} is {kinds}")
    worded = [re.escape(name) for name in names if re.search(r"[^\W\d]", name)]
    holds_one = re.compile(rf"(^|[,;/] *)({'|'.join(worded)})(?!\w)", re.IGNORECASE)
    if worded and (near := [shown(cell) for cell in left_out if holds_one.search(cell)]):
        table.warnings.append(
            f"`keep` left out rows whose {header} is {listed(near, 5)}, which is nearly a value that it keeps. "
            "To count them, translate that with `values`"
        )
