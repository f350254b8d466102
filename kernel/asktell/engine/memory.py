"""Compiled look-up of designs that were seen before.

`table` is an open-addressing hash table of row numbers in `x`. `forgotten` is a Bloom filter of the designs whose
rows were dropped; it may mistake a new design for an old one, but never the reverse. Designs are compared by the
`cells` that their values lie in, so those that differ only by rounding are one (see `problem.resolution`).
"""

import numpy as np

from asktell.arrays import Array, Bools, Floats, Ints
from asktell.compiled import compiled, compiled_in_place, inlined
from asktell.engine.records import Status

EMPTY = -1
FILTER_PROBES = 6
_FAILED, _ADDED, _ADDED_FAILED = int(Status.FAILED), int(Status.ADDED), int(Status.ADDED_FAILED)


@inlined
def _cell(value: float, width: float) -> float:
    if width == 0:
        return value
    cell: float = np.rint((value if width > 0 else np.log(value)) / width)
    return cell + 0.0  # -0.0 and 0.0 are one cell


@compiled_in_place
def _fingerprint(x: Floats, cells: Floats, row: int) -> np.uint64:
    mixed = np.uint64(0x243F6A8885A308D3)
    for column in range(x.shape[1]):
        # Whole numbers differ only in their high bits, so those are folded down before multiplying.
        mixed ^= np.float64(_cell(x[row, column], cells[column])).view(np.uint64)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return mixed ^ (mixed >> np.uint64(32))


@compiled_in_place
def fingerprint_rows(prints: Array, x: Floats, cells: Floats, start: int, end: int) -> None:
    for row in range(start, end):
        prints[row] = _fingerprint(x, cells, row)


@inlined
def _alike(one: Floats, other: Floats, cells: Floats) -> bool:
    column = 0
    while column < len(cells) and _cell(one[column], cells[column]) == _cell(other[column], cells[column]):
        column += 1
    return column == len(cells)


@compiled_in_place
def _place(
    table: Ints, prints: Array, x: Floats, cells: Floats, fingerprint: np.uint64, designs: Floats, row: int
) -> int:
    """Where in the table a design is, or else where it belongs."""
    mask = len(table) - 1
    place = np.int64(fingerprint >> np.uint64(1)) & mask
    while table[place] != EMPTY:
        if prints[table[place]] == fingerprint and _alike(x[table[place]], designs[row], cells):
            break
        place = (place + 1) & mask
    return int(place)


@compiled_in_place
def _probe_filter(forgotten: Array, fingerprint: np.uint64, add: bool) -> bool:
    if len(forgotten) == 0:
        return False
    bit = np.int64(fingerprint >> np.uint64(32))
    step = np.int64(fingerprint & np.uint64(0xFFFFFFFF)) | 1
    for _ in range(FILTER_PROBES):
        bit = (bit + step) & (8 * len(forgotten) - 1)
        if add:
            forgotten[bit >> 3] |= 1 << (bit & 7)
        elif not forgotten[bit >> 3] & (1 << (bit & 7)):
            return False
    return True


@compiled_in_place
def forget(forgotten: Array, prints: Array) -> None:
    for fingerprint in prints:
        _probe_filter(forgotten, fingerprint, True)


@compiled_in_place
def index_rows(table: Ints, prints: Array, x: Floats, cells: Floats, count: int) -> None:
    """Enter the first `count` rows, whose fingerprints are known, into an empty table."""
    for row in range(count):
        place = _place(table, prints, x, cells, prints[row], x, row)
        if table[place] == EMPTY:
            table[place] = row


@compiled_in_place
def prefer_added(table: Ints, prints: Array, x: Floats, cells: Floats, status: Array, start: int, end: int) -> None:
    """Let a success from elsewhere, among these rows, answer for a design that had failed."""
    for row in range(start, end):
        if status[row] == _ADDED:
            place = _place(table, prints, x, cells, prints[row], x, row)
            if status[table[place]] == _FAILED or status[table[place]] == _ADDED_FAILED:
                table[place] = row


@compiled
def claim(
    table: Ints,
    prints: Array,
    x: Floats,
    cells: Floats,
    forgotten: Array,
    count: int,
    designs: Floats,
    cursor: int,
    wanted: int,
    repeats: bool,
    first_id: int,
    ids: Ints,
) -> tuple[int, int]:
    """Walk `designs` from `cursor`, appending new ones to the `count` rows of `x`, until `wanted` were appended.

    Each design walked gets in `ids` the trial that answers it, or -1 if that was forgotten.
    Returns the cursor and the number appended.
    """
    end = count
    while cursor < len(designs) and end - count < wanted:
        fingerprint = _fingerprint(designs, cells, cursor)
        place = _place(table, prints, x, cells, fingerprint, designs, cursor)
        if not repeats and table[place] != EMPTY:
            ids[cursor] = first_id + table[place]
        elif not repeats and _probe_filter(forgotten, fingerprint, False):
            ids[cursor] = -1
        else:
            if table[place] == EMPTY:
                table[place] = end
            for column in range(x.shape[1]):
                x[end, column] = designs[cursor, column]
            prints[end] = fingerprint
            ids[cursor] = first_id + end
            end += 1
        cursor += 1
    return cursor, end - count


@compiled
def unseen(table: Ints, prints: Array, x: Floats, cells: Floats, forgotten: Array, designs: Floats) -> Bools:
    """Which designs are not in the table, the filter or an earlier row."""
    size = 2
    while size < 2 * len(designs):
        size *= 2
    own_table = np.full(size, EMPTY)
    own_prints = np.empty(len(designs), np.uint64)
    new = np.zeros(len(designs), np.bool_)
    for row in range(len(designs)):
        fingerprint = own_prints[row] = _fingerprint(designs, cells, row)
        place = _place(own_table, own_prints, designs, cells, fingerprint, designs, row)
        if own_table[place] == EMPTY:
            own_table[place] = row
            known = table[_place(table, prints, x, cells, fingerprint, designs, row)] != EMPTY
            new[row] = not known and not _probe_filter(forgotten, fingerprint, False)
    return new


@compiled
def first_rows(table: Ints, prints: Array, x: Floats, cells: Floats, designs: Floats) -> Ints:
    """Each design's row in the table, or `EMPTY`."""
    rows = np.empty(len(designs), np.int64)
    for row in range(len(designs)):
        rows[row] = table[_place(table, prints, x, cells, _fingerprint(designs, cells, row), designs, row)]
    return rows
