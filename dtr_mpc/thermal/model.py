"""What a thermal model is: its figures, its differential equations and its temperatures."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from dtr_mpc.thermal.symbolic import Expr

Cooling: TypeAlias = Literal["ONAN", "ONAF", "OFAF", "ODAF"]
Size: TypeAlias = Literal["small", "medium", "large"]

Rise = Annotated[float, Field(ge=1, le=150)]
LossRatio = Annotated[float, Field(gt=0, le=1e4)]
OilTimeConstant = Annotated[float, Field(ge=10, le=3000)]
WindingTimeConstant = Annotated[float, Field(ge=0.5, le=120)]


class Figures(BaseModel):
    """A frozen group of validated figures."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True, defer_build=True)


class Drive(NamedTuple):
    """What the equations take from outside."""

    load_pu: Expr
    ambient_c: Expr

    def loss(self, loss_ratio: float) -> Expr:
        """The total loss, in per unit of the rated one."""
        return (1 + loss_ratio * self.load_pu**2) / (1 + loss_ratio)


class ThermalModel(Figures):
    """A model is written once, in CasADi expressions. Everything else derives from these methods."""

    model: str

    @classmethod
    @abstractmethod
    def typical(cls, cooling: Cooling, size: Size, given: Mapping[str, Any]) -> dict[str, Any]:
        """Defaults for the figures that a file leaves out. They may depend on those that it gives."""

    @property
    @abstractmethod
    def states(self) -> tuple[str, ...]:
        """The names of the states. The oil comes first; `_c` marks a temperature, `_k` a difference."""

    @abstractmethod
    def rates(self, state: Sequence[Expr], drive: Drive) -> list[Expr]:
        """The derivative of each state, per minute."""

    @abstractmethod
    def temperatures(self, state: Sequence[Expr], drive: Drive) -> dict[str, Expr]:
        """`hot_spot`, and the other temperatures that the model has, in °C."""

    @abstractmethod
    def scaled(self, oil: Expr, gradient: Expr) -> Self:
        """The model of a unit whose oil rise and gradient are these multiples of this one's."""


class TopOilModel(ThermalModel):
    """The figures of an ordinary heat-run report, which several models share."""

    top_oil_rise_k: Rise
    hot_spot_gradient_k: Rise
    loss_ratio: LossRatio
    oil_time_constant_min: OilTimeConstant
    winding_time_constant_min: WindingTimeConstant

    @classmethod
    def typical(cls, cooling: Cooling, size: Size, given: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(_COMMON_FIGURES, _TYPICAL[family(cooling, size)], strict=True))

    def scaled(self, oil: Expr, gradient: Expr) -> Self:
        return self.model_copy(
            update={
                "top_oil_rise_k": self.top_oil_rise_k * oil,
                "hot_spot_gradient_k": self.hot_spot_gradient_k * gradient,
            }
        )


def family(cooling: Cooling, size: Size) -> str:
    """The column of the IEC 60076-7 tables that a unit belongs to."""
    return "distribution" if (cooling, size) == ("ONAN", "small") else cooling


_COMMON_FIGURES = (
    "top_oil_rise_k",
    "hot_spot_gradient_k",
    "loss_ratio",
    "oil_time_constant_min",
    "winding_time_constant_min",
)
_TYPICAL = {  # IEC 60076-7:2005
    "distribution": (55, 23, 5, 180, 4),
    "ONAN": (52, 26, 6, 210, 10),
    "ONAF": (52, 26, 6, 150, 7),
    "OFAF": (56, 22, 6, 90, 7),
    "ODAF": (49, 29, 6, 90, 7),
}
