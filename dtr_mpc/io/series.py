"""Reading a series of load and weather, and checking one that comes as a DataFrame."""

import csv
import io
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dtr_mpc.errors import InputError, suggest
from dtr_mpc.io import columns
from dtr_mpc.io.files import Source, locate, read_text
from dtr_mpc.io.times import RowError, parse_times, step_of
from dtr_mpc.thermal.symbolic import Array


class Checked(NamedTuple):
    """A valid series as plain arrays, which are far quicker to handle than a DataFrame."""

    source: str
    times: pd.DatetimeIndex
    step: pd.Timedelta | None
    columns: dict[str, Array]


def read_series(source: Source | pd.DataFrame, *, keep_gaps: bool = False) -> pd.DataFrame:
    """A checked series, indexed by time, from a CSV file, a bundled name or a DataFrame."""
    name, times, step, values = checked_series(source, keep_gaps=keep_gaps)
    if step:
        times = pd.DatetimeIndex(times, freq=pd.offsets.Second(int(step.total_seconds())))
    series = pd.DataFrame(values, index=times)
    series.attrs["source"] = name
    return series


def checked_series(source: Source | pd.DataFrame, *, keep_gaps: bool = False) -> Checked:
    if isinstance(source, pd.DataFrame):
        return _checked(
            source, source.attrs.get("source", "The series"), lambda position: f"row {position + 1}", keep_gaps
        )
    cells, lines = _read_csv(source)
    return _checked(cells, str(source), lambda position: f"row {lines[position]}", keep_gaps)


def _read_csv(source: Source) -> tuple[pd.DataFrame, list[int]]:
    """The cells as text, and the line of the file that each row came from."""
    text = read_text(locate(source, "series"))
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.lstrip().partition("\n")[0].count))
    try:
        rows = {reader.line_num: row for row in reader if any(map(str.strip, row))}  # noqa: B035
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Save the file as plain CSV.") from None
    if not rows:
        raise InputError(f"{source}: the file is empty. It needs a header such as time,load_pu,ambient_c, and rows.")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if any(map(str.strip, row[len(header) :])):
            raise InputError(
                f"{source}, row {line}: there are {len(row)} cells under {len(header)} headings. "
                "Put the header on the first line, and write numbers with a decimal point."
            )
    return pd.DataFrame([(row + [""] * len(header))[: len(header)] for row in rows.values()], columns=header), list(
        rows
    )


def _checked(table: pd.DataFrame, source: str, row: Callable[[int], str], keep_gaps: bool) -> Checked:
    names = [str(name).strip().lower().replace(" ", "_") for name in table.columns.tolist()]
    for name in {"time", *columns.KNOWN}:
        if names.count(name) > 1:
            raise InputError(f"{source}: there are two {name} columns. Keep one.")
    if len(loads := [name for name in columns.LOADS if name in names]) > 1:
        raise InputError(f"{source}: the load is given twice, as {' and '.join(loads)}. Keep one.")
    if "time" not in names and not isinstance(table.index, pd.DatetimeIndex):
        raise missing(source, "time", names)
    if not len(table):
        raise InputError(f"{source}: there are no rows. Give at least one.")

    cells = {name: column for name, (_, column) in zip(names, table.items(), strict=True) if name}
    try:
        index = _index(cells.pop("time") if "time" in cells else table.index)
        step = step_of(index, keep_gaps)
        values = {
            name: columns.numbers(name, column, keep_gaps) if name in columns.KNOWN else column.to_numpy()
            for name, column in cells.items()
        }
    except RowError as error:
        raise InputError(f"{source}, {row(error.position)}: {error}") from None
    if step and keep_gaps:
        grid = pd.date_range(index[0], index[-1], freq=step, name="time")
        values = {name: pd.Series(column, index).reindex(grid).to_numpy() for name, column in values.items()}
        index = grid
    return Checked(source, index, step, values)


def _index(times: "pd.Series[str] | pd.Index[str]") -> pd.DatetimeIndex:
    if isinstance(times, pd.DatetimeIndex):
        index = times
    else:
        index = pd.DatetimeIndex(times) if times.dtype.kind == "M" else parse_times([str(time) for time in times])
    if index.hasnans:
        raise RowError(int(np.argmax(index.isna())), "the time is missing. Fill it in.")
    return index if index.name == "time" else index.rename("time")


def missing(source: str, wanted: str, names: list[str]) -> InputError:
    """The error for a column that is not there."""
    found = ", ".join(repr(name) for name in names[:12]) or "none"
    return InputError(f"{source}: there is no {wanted} column; the columns are {found}. Add it, or rename one.")


def unused_columns(names: Iterable[str]) -> list[str]:
    """A warning for each column that means nothing here, in case it is a misspelt one."""
    ours = {*columns.KNOWN, "rating_pu", "rating_mva", "limited_by", "demand_pu", "hot_spot_max_c", "ageing_h"}
    return [f"The column {name!r} is ignored. {_hint(name)}".strip() for name in names if name not in ours]


def _hint(name: str) -> str:
    if name.startswith(("load", "demand", "power", "current")):
        return f"If it is the load, convert it to the unit of one of {', '.join(columns.LOADS)}, and name it so."
    nearest = suggest(name, columns.KNOWN)
    return nearest if nearest.endswith("?") else ""
