"""What a unit may not exceed, and the standard's presets for it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dtr_mpc.thermal.model import Figures, Size

TemperatureLimit = Annotated[float, Field(ge=30, le=220)]

_SIZES = ("small", "medium", "large")
PRESETS: dict[str, dict[str, tuple[float | None, ...]]] = {  # IEC 60076-7:2005, by size
    "normal": {"hot_spot_c": (120,) * 3, "top_oil_c": (105,) * 3, "current_pu": (1.5, 1.5, 1.3)},
    "long-emergency": {"hot_spot_c": (140,) * 3, "top_oil_c": (115,) * 3, "current_pu": (1.8, 1.5, 1.3)},
    "short-emergency": {"hot_spot_c": (None, 160, 160), "top_oil_c": (None, 115, 115), "current_pu": (2.0, 1.8, 1.5)},
}


class Limits(Figures):
    """Limits on temperature, current and loss of life. A temperature of None is not limited."""

    loading: Literal["normal", "long-emergency", "short-emergency"]
    hot_spot_c: TemperatureLimit | None
    top_oil_c: TemperatureLimit | None
    current_pu: float = Field(ge=0.05, le=3)
    ageing_h_per_day: float = Field(ge=1e-3)
    carry_over_days: float = Field(ge=0, le=36500)
    min_rating_pu: float = Field(ge=0)

    @classmethod
    def typical(cls, loading: object, size: Size) -> dict[str, Any]:
        """Defaults for the limits that a file leaves out."""
        preset = PRESETS.get(str(loading), PRESETS["normal"])
        by_size = {name: values[_SIZES.index(size)] for name, values in preset.items()}
        return {"loading": "normal", **by_size, "ageing_h_per_day": 24, "carry_over_days": 0, "min_rating_pu": 0}

    @model_validator(mode="after")
    def _floor_under_ceiling(self) -> Self:
        if self.min_rating_pu > self.current_pu:
            raise ValueError(
                f"min_rating_pu ({self.min_rating_pu:g}) is above current_pu ({self.current_pu:g}). "
                "Lower the first or raise the second."
            )
        return self
