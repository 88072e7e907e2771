"""Rating every unit of a fleet file into a folder."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from dtr_mpc.api.emergency import Durations, durations_min
from dtr_mpc.api.options import FORECAST_ERROR, Options
from dtr_mpc.api.progress import progress_bar
from dtr_mpc.api.results import Result
from dtr_mpc.control import solvers
from dtr_mpc.errors import InputError, require
from dtr_mpc.fleets import cluster
from dtr_mpc.fleets.journal import Journal, digest
from dtr_mpc.fleets.roster import SUMMARY, Member, read_roster
from dtr_mpc.fleets.work import COLUMNS, Job, Orders, Outcome, failed
from dtr_mpc.io.files import Source, contents
from dtr_mpc.io.tables import write_table
from dtr_mpc.report.fleet import FLEET

_URGENCY = {"failed": 0, "limits_exceeded": 1, "fallback": 2, "optimal": 2}
_NAMED = 10


def fleet(
    units: Source,
    folder: Source,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    changes: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    forecast_error: float = FORECAST_ERROR,
    ambient_margin_k: float = 0.0,
    solver: str = "fatrop",
    emergency: Durations | None = None,
    progress: bool = False,
) -> Result:
    """Rate the units of a fleet file. Each one's schedule goes to `folder`, and so does the table, as summary.csv.

    It runs on `workers` processes here, one a core by default, or on the Dask cluster at `scheduler`. `changes` are
    those of `Transformer.load`, and `reading` the keywords of `read_series`. A unit that is up to date is skipped.
    """
    require("distributed", "fleet")
    if workers is not None and (scheduler or not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}. Give 1 or more, or leave it out: a scheduler has its own.")
    Options(None, None, None, ambient_margin_k, forecast_error)
    solvers.chain(solver)
    durations = {name: f"{minutes}min" for name, minutes in durations_min(emergency).items()}
    rating = {"forecast_error": forecast_error, "ambient_margin_k": ambient_margin_k, "solver": solver}
    orders = Orders(dict(changes or {}), _portable(reading or {}), rating | {"emergency": durations})
    members, warnings = read_roster(Path(units))

    with progress_bar(len(members), progress) as bar:
        run = _Run(Path(units), Path(folder), members, orders, bar.advance)
        for (position, inputs), outcome in cluster.outcomes(run.jobs(), len(members), orders, scheduler, workers):
            run.settle(position, inputs, outcome)
    table = _ranked(members, run.rows)
    write_table(table, Path(folder) / SUMMARY)
    summary = {"fleet": str(units), "folder": str(folder), **_counts(table), "up_to_date": run.up_to_date}
    if warned := int((table["warnings"].fillna("") != "").sum()):
        warnings.append(f"{warned} of the units have warnings of their own, in {SUMMARY}.")
    return Result(table, summary | {"assumed": {}, "warnings": warnings}, _view=FLEET)


def _portable(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, with the weather file in place of its path."""
    if isinstance(reading.get("ambient"), pd.DataFrame):
        raise InputError("A fleet takes its ambient from a file, so that a rerun can tell a change. Save it first.")
    ambient = {"ambient": contents(reading["ambient"], "series")} if reading.get("ambient") else {}
    return dict(reading) | ambient


class _Run:
    """Each unit's way from its row in the fleet file to its row in the summary."""

    def __init__(
        self, units: Path, folder: Path, members: list[Member], orders: Orders, advance: Callable[[], None]
    ) -> None:
        self._members, self._advance, self._folder = members, advance, folder
        sources = {str(units), *(path for member in members for path in (member.transformer, member.forecast))}
        sources |= {orders.reading["ambient"].name} if orders.reading.get("ambient") else set()
        self._inputs = {_identity(source) for source in sources} - {None}
        if _identity(folder / SUMMARY) in self._inputs:
            raise InputError(f"{folder / SUMMARY}: writing there would overwrite an input. Choose another folder.")
        self._journal = Journal(folder)
        self._orders = digest(repr((version("dtr-mpc"), orders)).encode()).encode()
        self.rows: list[dict[str, Any]] = [{}] * len(members)
        self.up_to_date = 0

    def jobs(self) -> Iterator[tuple[tuple[int, str], Job]]:
        """The work that is missing or changed. Files are read as it is asked for, so few are held at a time."""
        read = lru_cache(maxsize=16)(contents)
        for position, member in enumerate(self._members):
            try:
                if member.fault:
                    raise InputError(member.fault)
                if _identity(path := self._folder / member.file) in self._inputs:
                    raise InputError(f"{path}: writing there would overwrite an input. Choose another folder.")
                job = Job(read(member.transformer, "transformer"), read(member.forecast, "series"), member.start)
            except InputError as error:
                self.settle(position, "", failed(str(error)))
                continue
            inputs = digest(self._orders, job.transformer.data, job.forecast.data, repr(job.start).encode())
            if (row := self._journal.row_of(member.file, inputs)) is None:
                yield (position, inputs), job
            else:
                self.rows[position], self.up_to_date = row, self.up_to_date + 1
                self._advance()

    def settle(self, position: int, inputs: str, outcome: Outcome) -> None:
        file = self._members[position].file
        try:
            if outcome.schedule:
                self._journal.keep(file, inputs, outcome)
            elif _identity(self._folder / file) not in self._inputs:
                self._journal.withdraw(file)
        except InputError as error:
            outcome = failed(str(error))
        self.rows[position] = outcome.row
        self._advance()


def _identity(path: Source) -> tuple[int, int] | None:
    """The same for every path to one file."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _ranked(members: list[Member], rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Failures first, then the units that cannot keep their limits, then the rest by their least headroom."""
    table = pd.DataFrame(rows, index=pd.Index([member.id for member in members], name="id"), columns=list(COLUMNS))
    table["file"] = ["" if row["status"] == "failed" else each.file for each, row in zip(members, rows, strict=True)]
    table = table.assign(urgency=table["status"].map(_URGENCY)).sort_values(["urgency", "headroom_pu", "rating_min_pu"])
    table.insert(0, "rank", range(1, len(table) + 1))
    return table.drop(columns="urgency")


def _counts(table: pd.DataFrame) -> dict[str, Any]:
    statuses, rated = Counter(table["status"]), table[table["headroom_pu"].notna()]
    troubled = table[table["status"].isin(["failed", "limits_exceeded"])].reset_index()
    return {
        "units": len(table),
        **{status: statuses[status] for status in _URGENCY},
        "curtailing": int((rated["headroom_pu"] < 0).sum()),
        "nearest": rated.reset_index().head(_NAMED)[["id", "headroom_pu", "limited_by"]].to_dict("records"),
        "troubled": troubled[["id", "status", "reason"]].to_dict("records"),
    }
