"""A historian may write 0, or the last good value, and say in a column of its own that this is bad."""

import re

import numpy as np

from dtr_mpc.io.reader import headings, numerals
from dtr_mpc.io.reader.layout import Cells, Table

_BAD = re.compile(r"bad|invalid|fail|error|time ?out|no data", re.IGNORECASE)


def heeded(table: Table, free: list[int], ours: list[int]) -> list[int]:
    """Turn the values that are called bad into gaps, and give the `free` columns that are left.

    A column of quality judges those on its left, as far as the previous one of its kind; or those on its right, if it
    comes before them all. It is then spent: once the rows are resampled, it no longer belongs to them.
    """
    judges = [column for column in free if column not in ours and _is_quality(table, column)]
    leading = bool(judges) and judges[0] < min(ours, default=0)
    edges = [*judges, len(table.columns)] if leading else [-1, *judges]
    for column, first, stop in zip(judges, edges, edges[1:], strict=False):
        bad = {word for word in set(table.columns[column]) if _BAD.search(str(word))}
        if bad and (judged := [each for each in ours if first < each < stop]):
            rows = [row for row, cell in enumerate(table.columns[column]) if cell in bad]
            for each in judged:
                _mark_bad(table.columns[each], rows)
            heading, line = table.headings[column], table.lines[rows[0]]
            table.notes.append(f"Values that {heading!r} marks as bad count as gaps, first in row {line}.")
    return [column for column in free if column not in judges]


def _is_quality(table: Table, column: int) -> bool:
    """Words under that heading, or Good or Bad under the heading Status."""
    words, cells = headings.words_of(table.headings[column]), table.columns[column]
    if not isinstance(cells, list) or not {"quality", "status"} & set(words):
        return False
    said = {cell.strip().lower() for cell in set(cells)}
    return bool(said & {"good", "bad"}) or ("quality" in words and any(word[:1].isalpha() for word in said))


def _mark_bad(cells: Cells, rows: list[int]) -> None:
    if isinstance(cells, np.ndarray):
        cells[rows] = numerals.SENTINELS[0]
    elif isinstance(cells, list):
        for row in rows:
            cells[row] = "Bad"
