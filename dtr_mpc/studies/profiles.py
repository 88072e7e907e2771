"""What may be added to a load: synthetic profiles, or the user's own. All are per unit of their size."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from dtr_mpc.api.inputs import Inputs, SeriesLike
from dtr_mpc.errors import InputError, suggest
from dtr_mpc.io.columns import LOADS
from dtr_mpc.io.series import missing, read_series
from dtr_mpc.thermal.symbolic import Array

_LATITUDE = np.radians(50)
_HOUR = pd.Timedelta(hours=1)


class _Site:
    """The clock and the weather at the middle of each interval."""

    def __init__(self, inputs: Inputs) -> None:
        clock = (inputs.index + inputs.step / 2).tz_localize(None)
        self.hour = ((clock - clock.normalize()) / _HOUR).to_numpy()
        self.weekend = clock.day_of_week >= 5
        self.elapsed_h = (np.arange(len(clock)) + 0.5) * (inputs.step / _HOUR)
        ambient_c, calendar = inputs.outlook.conditions["ambient_c"], inputs.outlook.calendar
        self.daily_c = calendar.by_interval(calendar.daily(ambient_c) / calendar.daily(np.ones(len(clock))))
        self.summer = np.cos(2 * np.pi * (clock.day_of_year.to_numpy() - 172) / 365.25)
        """From -1 at midwinter to 1 at midsummer."""
        if np.ptp(self.summer) > 1.5 and np.cov(self.summer, ambient_c)[0, 1] < -0.5:  # the southern hemisphere
            self.summer = -self.summer

    def bump(self, centre_h: float, width_h: float) -> Array:
        return np.asarray(np.exp(-((((self.hour - centre_h + 12) % 24 - 12) / width_h) ** 2) / 2))

    def noise(self, seed: int, memory_h: float) -> Array:
        """Standard normal, and drawn hourly, so that the series' step does not change it."""
        draws, keep = np.random.default_rng(seed).normal(size=int(self.elapsed_h[-1]) + 2), np.exp(-1 / memory_h)
        draws[1:] *= np.sqrt(1 - keep**2)
        return np.asarray(np.interp(self.elapsed_h, np.arange(len(draws)), lfilter([1], [1, -keep], draws)))


def _electric_vehicles(site: _Site) -> Array:
    """Unmanaged charging at home: an evening peak, flatter at weekends, and a fifth higher in frost."""
    weekday = 0.06 + 0.12 * site.bump(10, 3) + 0.9 * site.bump(19.5, 2.4)
    weekend = 0.08 + 0.3 * site.bump(13, 3) + 0.55 * site.bump(19, 2.8)
    cold = np.interp(site.daily_c, [0, 18], [1, 0.8])
    return np.clip(np.where(site.weekend, weekend, weekday) * cold * (1 + 0.06 * site.noise(1, 4)), 0, 1)


def _heat_pumps(site: _Site) -> Array:
    """Hot water all year, and heating from a daily mean of 15.5 °C down to full power at -5 °C."""
    heating = np.interp(site.daily_c, [-5, 15.5], [1, 0.08])
    shape = 0.58 + 0.42 * site.bump(7, 1.8) + 0.38 * site.bump(18, 2.6)
    return np.clip(heating * shape * (1 + 0.04 * site.noise(2, 6)), 0, 1)


def _solar(site: _Site) -> Array:
    """The sun's height at 50° of latitude, behind drifting cloud."""
    declination, angle = np.radians(23.44) * site.summer, 2 * np.pi * (site.hour - 12.5) / 24
    height = np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * np.cos(angle)
    clear = 0.15 + 0.85 * ndtr(1.3 * site.noise(3, 14) + 0.4 * site.summer)
    return np.asarray(-np.clip(height, 0, 1) * clear)


def _wind(site: _Site) -> Array:
    """Rayleigh speeds of 7.5 m/s on average, higher in winter, on a turbine that is at full power from 12 m/s."""
    speed = 8.5 * (1 - 0.15 * site.summer) * np.sqrt(-np.log(ndtr(site.noise(4, 20))))
    return np.asarray(-np.clip((speed**3 - 3**3) / (12**3 - 3**3), 0, 1) * (speed < 25))


SYNTHETIC: dict[str, Callable[[_Site], Array]] = {
    "electric-vehicles": _electric_vehicles,
    "heat-pumps": _heat_pumps,
    "solar": _solar,
    "wind": _wind,
}


def profile(source: SeriesLike, inputs: Inputs, *, generation: bool) -> tuple[str, Array]:
    """Its name, and its value in each interval. Generation is negative."""
    if isinstance(source, str) and source in SYNTHETIC:
        inputs.notes.warnings.append("The built-in profiles are synthetic. For a decision, give measured ones.")
        return source, SYNTHETIC[source](_Site(inputs))
    try:
        series = read_series(source)
    except InputError as error:
        if isinstance(source, str) and "no such file" in str(error):
            raise InputError(f"{source}: there is no such file or profile. {suggest(source, SYNTHETIC)}") from None
        raise
    inputs.notes.warnings += series.attrs.get("warnings", ())
    label = "The added profile" if isinstance(source, pd.DataFrame) else str(source)
    if not (loads := [name for name in LOADS if name in series]):
        raise missing(label, " or ".join(LOADS), list(series.columns))
    if not (peak := series[loads[0]].abs().max()):
        raise InputError(f"{label}: it is zero throughout. Give a profile with some power in it.")
    values = _aligned(series[loads[0]] / peak, inputs, label) * (-1 if generation else 1)
    name = "added" if isinstance(source, pd.DataFrame) else Path(source).stem
    inputs.notes.assumed[f"{name}.direction"] = "generation" if values.sum() < 0 else "load"
    return name, values


def _aligned(values: "pd.Series[float]", inputs: Inputs, label: str) -> Array:
    """The mean over each interval of the load, whatever the profile's own step."""
    times, index = pd.DatetimeIndex(values.index), inputs.index
    if (times.tz is None) != (index.tz is None):
        raise InputError(f"{label}: its times and the load's must both have an offset, or neither. Add or remove one.")
    step = times[1] - times[0] if len(times) > 1 else inputs.step
    if times[0] > index[0] or times[-1] + step < index[-1] + inputs.step:
        raise InputError(
            f"{label}: it runs from {times[0]} to {times[-1]}, and the load from {index[0]} to {index[-1]}. "
            "Move its dates to the load's year, or cut the load."
        )
    edges = (index[0] - times[0]) / step + np.arange(len(index) + 1) * (inputs.step / step)
    energy = np.interp(edges, np.arange(len(times) + 1), np.r_[0, values.to_numpy().cumsum()])
    return np.asarray(np.round(np.diff(energy) / np.diff(edges), 9))
