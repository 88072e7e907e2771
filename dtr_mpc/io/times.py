"""Time stamps, steps and local days."""

import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import chain

import numpy as np
import pandas as pd

from dtr_mpc.control.outlook import Calendar
from dtr_mpc.errors import InputError

MINUTE = pd.Timedelta(minutes=1)
_USUAL_ZONES = ("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago")


class RowError(InputError):
    """A fault in one row. The caller knows how the user would find that row."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def parse_times(texts: list[str]) -> pd.DatetimeIndex:
    """ISO 8601 times. Those with an offset keep it, also across a clock change."""
    times = []
    for position, text in enumerate(texts):
        try:
            times.append(datetime.fromisoformat(text.strip()))
        except ValueError:
            raise RowError(position, f"time is {text!r}. Write it in ISO 8601, as 2026-01-15T18:00.") from None
        if (times[-1].tzinfo is None) != (times[0].tzinfo is None):
            raise RowError(position, f"time is {text!r}, but only some times have an offset. Give it on all or none.")
    if times[0].tzinfo is None:
        return pd.DatetimeIndex(times)
    return pd.DatetimeIndex([time.astimezone(UTC) for time in times]).tz_convert(_zone_of(times))


def _zone_of(times: list[datetime]) -> tzinfo:
    """A zone with these offsets at these times. A DatetimeIndex cannot hold the offsets themselves."""
    changes = [at for at in range(1, len(times)) if times[at].utcoffset() != times[at - 1].utcoffset()]
    if not changes:
        return timezone(times[0].utcoffset() or timedelta())
    telling = [times[at + side] for at in changes for side in (-1, 0)] + times[:: len(times) // 100 + 1] + times[-1:]
    for name in chain(_USUAL_ZONES, sorted(zoneinfo.available_timezones())):
        zone = zoneinfo.ZoneInfo(name)
        if all(time.astimezone(zone).utcoffset() == time.utcoffset() for time in telling):
            return zone
    raise RowError(changes[0], "the offset changes here, as no time zone's does. Use one zone's offsets throughout.")


def step_of(index: pd.DatetimeIndex, keep_gaps: bool) -> pd.Timedelta | None:
    """The even step of these times. A single time has none, unless its index states one."""
    if len(index) == 1:
        step = pd.Timedelta(index.freq.nanos) if isinstance(index.freq, pd.offsets.Tick) else None
    else:
        gaps = np.diff(_instants(index))
        sizes, counts = np.unique(gaps, return_counts=True)
        if sizes[0] <= np.timedelta64(0):
            raise RowError(
                int(np.argmax(gaps <= np.timedelta64(0))) + 1,
                "the time is not later than the one before. Sort the rows and remove repeats; "
                "across a clock change, give the times with their offsets.",
            )
        step = pd.Timedelta(sizes[counts.argmax()])
        if len(sizes) > 1 and not (keep_gaps and not (sizes % step.to_timedelta64()).any()):
            position = int(np.argmax(gaps != step.to_timedelta64()))
            raise RowError(
                position + 1,
                f"the times are uneven: this row comes {pd.Timedelta(gaps[position]) / MINUTE:g} min after the one "
                f"before, and most come after {step / MINUTE:g} min. Fill the gap or resample; "
                "across a clock change, give the times with their offsets.",
            )
    if step is not None and (not MINUTE <= step <= 60 * MINUTE or step.total_seconds() % 1):
        raise RowError(len(index) > 1, f"the step is {step / MINUTE:g} min. Resample to between 1 and 60 min.")
    return step


def calendar_of(index: pd.DatetimeIndex, step: pd.Timedelta) -> Calendar:
    """Where each interval lies in its local day."""
    dates = (index if index.tz is None else index.tz_localize(None)).to_numpy().astype("datetime64[D]")
    distinct, position = np.unique(dates, return_inverse=True)
    start, end = (_midnights(days, index.tz)[position] for days in (distinct, distinct + 1))
    instants, length = _instants(index), step.to_timedelta64()
    before, left = (instants - start) // length, -((instants - end) // length)
    return Calendar(
        dates.astype(np.int64), (end - start) / np.timedelta64(1, "h"), 1 / (before + left), left / (before + left)
    )


def _midnights(dates: np.ndarray, zone: tzinfo | None) -> np.ndarray:
    if zone is None:
        return dates
    local = pd.DatetimeIndex(dates.astype("datetime64[s]"))
    return _instants(local.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"))


def _instants(index: pd.DatetimeIndex) -> np.ndarray:
    """The times in UTC, or as they stand if they have no zone."""
    return (index if index.tz is None else index.tz_convert(None)).to_numpy()
