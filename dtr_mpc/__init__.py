"""Dynamic rating of oil-immersed transformers by model predictive control."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dtr_mpc.errors import InputError

if TYPE_CHECKING:
    from dtr_mpc.api.backtest import backtest
    from dtr_mpc.api.rate import Controller, rate
    from dtr_mpc.api.results import Result
    from dtr_mpc.api.schedule import Schedule
    from dtr_mpc.api.simulate import simulate
    from dtr_mpc.io.series import read_series
    from dtr_mpc.io.transformer import Transformer
    from dtr_mpc.studies.calibrate import Calibration, calibrate

__all__ = [
    "Calibration",
    "Controller",
    "InputError",
    "Result",
    "Schedule",
    "Transformer",
    "backtest",
    "calibrate",
    "rate",
    "read_series",
    "simulate",
]

# Names load on first use, so that `dtr-mpc --help` does not wait for CasADi and pandas.
_HOMES = {
    "Calibration": "studies.calibrate",
    "Controller": "api.rate",
    "Result": "api.results",
    "Schedule": "api.schedule",
    "Transformer": "io.transformer",
    "backtest": "api.backtest",
    "calibrate": "studies.calibrate",
    "fleet": "studies.fleet",
    "history": "api.history",
    "hosting": "studies.hosting",
    "overload_table": "studies.overload_table",
    "sensitivity": "studies.sensitivity",
    "step": "api.step",
    "uplift": "studies.uplift",
    "rate": "api.rate",
    "read_series": "io.series",
    "simulate": "api.simulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'dtr_mpc' has no attribute {name!r}")
        return getattr(import_module(f"dtr_mpc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
