"""A settings file's section that points to a table: `file`, `columns`, `keep`, and how to read it."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asktell.errors import InputError, check_keys, located, mapping, one_of, text
from asktell_evaluators.tables.table import Columns, Names, Table, cell_text, read_table

KEYS = ("columns", "keep", "sheet", "encoding", "decimal")
MOST_FILES = 1000


def read_section(
    settings_path: Path,
    name: str,
    section: Any,
    required: Columns,
    optional: Columns | None = None,
    own_keys: Collection[str] = (),
) -> list[Table]:
    """One table for each file that the section names, with the rows that `keep` lets through."""
    required, optional = dict(required), dict(optional or {})
    with located(f"{settings_path}: {name}"):
        check_keys(mapping("it", section), ["file"], [*KEYS, *own_keys])
        files = section["file"] if isinstance(section["file"], list) else [section["file"]]
        if not 0 < len(files) <= MOST_FILES:
            raise InputError(f"file must name from 1 to {MOST_FILES} files")
        paths = [settings_path.parent / text("file", file).replace("\\", "/") for file in files]
        renamed, keep = mapping("columns", section.get("columns", {})), mapping("keep", section.get("keep", {}))
        with located("columns"):
            check_keys(renamed, optional=[*required, *optional])
            required |= {ours: [text(ours, theirs)] for ours, theirs in renamed.items()}
        required |= {f"keep:{theirs}": [theirs] for theirs in keep}
        optional = {ours: spellings for ours, spellings in optional.items() if ours not in required}
        reading = {key: text(key, section[key]) for key in ("sheet", "encoding") if key in section}
        if "decimal" in section:
            reading["decimal"] = one_of("decimal", section["decimal"], (".", ","))
    hint = f'. If it has another name, put columns = {{ ours = "Theirs" }} under [{name}]'
    reading["hint"] = hint if settings_path.suffix.lower() == ".toml" else ""
    tables = [read_table(path, required, optional, **reading) for path in paths]
    for table in tables:
        _apply_keep(table, keep)
    if not any(tables):
        raise InputError(f"{tables[0].place}: " + (f"no row passes {name}.keep" if keep else "the table has no rows"))
    return tables


def _apply_keep(table: Table, keep: Mapping[str, Any]) -> None:
    for column, values in keep.items():
        values = values if isinstance(values, list) else [values]
        wanted = Names([cell_text(value if isinstance(value, float) else str(value)) for value in values])
        texts = table.texts(f"keep:{column}")
        passes = {cell: wanted.find(cell) is not None for cell in set(texts)}
        table.keep(np.array([passes[cell] for cell in texts], dtype=bool))
