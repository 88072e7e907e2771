"""The options that say how a series is read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import dtr_mpc as dtr
from dtr_mpc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def _option(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the series")


@dataclass(frozen=True)
class Reading:
    """They apply to each series that a command reads."""

    ambient_file: Annotated[str | None, _option("--ambient", "FILE", "Take the ambient from a second file.")] = None
    column_names: Annotated[
        list[str] | None, _option("--column", "NAME=HEADING", "Say which column is which, as load=TX1.P.")
    ] = None
    column_units: Annotated[
        list[str] | None, _option("--unit", "NAME=UNIT", "For a heading that states none, as load=kW or ambient=F.")
    ] = None
    power_factor: Annotated[float | None, _option("--power-factor", "PF", "For a load in MW. 1 by default.")] = None
    voltage_pu: Annotated[float | None, _option("--voltage-pu", "PU", "For a load in MW or MVA. 1 by default.")] = None
    decimal: Annotated[str | None, _option("--decimal", "MARK", "point or comma, where 1,234 could be either.")] = None
    date_order: Annotated[str | None, _option("--date-order", "ORDER", "day-first, month-first or year-first.")] = None
    timezone: Annotated[str | None, _option("--timezone", "ZONE", "The local zone, as Europe/Berlin or +01:00.")] = None
    time_marks: Annotated[str, _option("--time-marks", "EDGE", "The start or the end of each interval.")] = "start"
    resample: Annotated[str | None, _option("--resample", "DURATION", "The step to work at, as 15min.")] = None
    longest_gap: Annotated[str, _option("--longest-gap", "DURATION", "The longest gap that is filled.")] = "2h"
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")] = None

    def read(self, source: str, *, keep_gaps: bool = False) -> "pd.DataFrame":
        return dtr.read_series(
            source,
            ambient=self.ambient_file,
            columns=_pairs("--column", self.column_names, "load=TX1.P"),
            units={name: units[-1] for name, units in _pairs("--unit", self.column_units, "load=kW").items()},
            power_factor=self.power_factor,
            voltage_pu=self.voltage_pu,
            decimal=self.decimal,
            date_order=self.date_order,
            timezone=self.timezone,
            time_marks=self.time_marks,
            resample=self.resample,
            longest_gap=self.longest_gap,
            sheet=self.sheet,
            keep_gaps=keep_gaps,
        )

    @property
    def files(self) -> list[str]:
        """The other files that are read."""
        return [] if self.ambient_file is None else [self.ambient_file]


def _pairs(flag: str, given: list[str] | None, example: str) -> dict[str, list[str]]:
    """A name may come twice, once for each of a command's files."""
    pairs: dict[str, list[str]] = {}
    for pair in given or []:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise InputError(f"{flag} {pair} needs a name, an equals sign and a value, as {flag} {example}.")
        pairs.setdefault(name, []).append(value)
    return pairs
