"""The keywords that several functions share."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from dtr_mpc.errors import InputError

FORECAST_ERROR = 0.03
PROVIDER = "DTR-MPC"

_RANGES = {
    "initial_load_pu": (-5, 5, "It is in per unit: 1.0 is 100 %."),
    "initial_top_oil_c": (-60, 200, "It is in °C, not in kelvin."),
    "spent_h": (0, 1e9, "It is the hours of life already spent today."),
    "forecast_error": (0, 0.5, "It is a fraction: 0.03 is 3 %."),
    "ambient_margin_k": (0, 40, "It is added to the ambient, in K."),
}


@dataclass(frozen=True)
class Options:
    initial_load_pu: float | None
    initial_top_oil_c: float | None
    spent_h: float | None
    ambient_margin_k: float
    forecast_error: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, (low, high, remedy) = getattr(self, field.name), _RANGES[field.name]
            if value is None and field.type is not float:
                continue
            if not low <= (float(value) if isinstance(value, Real) else math.nan) <= high:
                raise InputError(f"{field.name} is {value!r}, but must be from {low:g} to {high:g}. {remedy}")
