"""The columns of a series, and the values that each can hold."""

import numpy as np
import pandas as pd

from dtr_mpc.io.times import RowError
from dtr_mpc.thermal.symbolic import Array

LOADS = ("load_pu", "load_mva", "load_a", "load_mw")
SENSORS = ("top_oil", "bottom_oil", "hot_spot", "average_winding")
MOST_LOAD_PU = 5.0

_ANY = (-np.inf, np.inf)
RANGES = {
    "ambient_c": (-70.0, 70.0),
    "load_pu": (-MOST_LOAD_PU, MOST_LOAD_PU),
    "load_mva": _ANY,
    "load_a": _ANY,
    "load_mw": _ANY,
    "power_factor": (0.1, 1.0),
    "voltage_pu": (0.5, 1.5),
    "energised": (0.0, 1.0),
    "overexcited": (0.0, 1.0),
    "cooling_out": (0.0, 9.0),
    "value": (0.0, 1e12),
    "load_forecast_pu": (-MOST_LOAD_PU, MOST_LOAD_PU),
    "ambient_forecast_c": (-70.0, 70.0),
}
FORECASTS = ("load_forecast_pu", "ambient_forecast_c")
STATUSES = ("energised", "overexcited", "cooling_out")
READINGS = tuple(f"{sensor}_c" for sensor in SENSORS)
KNOWN = (*RANGES, *READINGS)


def numbers(name: str, cells: "pd.Series[float]", keep_gaps: bool) -> Array:
    """The values of a known column. Only readings may have gaps."""
    values: Array
    if cells.dtype.kind in "fiub":
        values = np.array(cells.array, dtype=np.float64)
    else:
        text = cells.astype("string").fillna("").str.strip()
        if name in STATUSES:
            text = text.str.lower().replace({"true": "1", "false": "0"})
        values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        for position in np.flatnonzero(np.isnan(values) & ~text.str.lower().isin(["", "nan"]))[:1]:
            raise RowError(int(position), f"{name} is {text.iloc[position]!r}. Write a plain number, as 0.85.")

    if name in READINGS:  # a single wild one is for the estimator to set aside
        known = np.flatnonzero(np.isfinite(values))
        if known.size > 1 and 250 < np.median(values[known]) < 450:
            raise RowError(int(known[0]), f"{name} is {values[known[0]]:g}. {_remedy(name, 300)}")
        return values
    for position in np.flatnonzero(np.isinf(values) if keep_gaps else ~np.isfinite(values))[:1]:
        what = "empty or NaN" if np.isnan(values[position]) else "infinite"
        raise RowError(int(position), f"{name} is {what}. Fill in a number.")
    low, high = RANGES[name]
    for position in np.flatnonzero((values < low) | (values > high))[:1]:
        value = values[position]
        raise RowError(int(position), f"{name} is {value:g}, outside {low:g} to {high:g}. {_remedy(name, value)}")
    for position in np.flatnonzero(values % 1 > 0)[: name in STATUSES]:
        raise RowError(int(position), f"{name} is {values[position]:g}. Write a whole number.")
    return values


def _remedy(name: str, value: float) -> str:
    if name.endswith("_c") and 200 < value < 450:
        return "That looks like kelvin: subtract 273.15 to get °C."
    if name.endswith("_c") and 0 < value < 140:
        return "That looks like °F: convert it to °C."
    if name == "load_pu":
        return "That looks like percent: divide by 100. For a power or a current, name the column load_mva or load_a."
    if name.endswith(("_pu", "_factor")) and abs(value) > 2:
        return "That looks like percent: divide by 100."
    if name == "value":
        return "Use 0 for energy that is worth nothing."
    return "Correct the value or its unit."
