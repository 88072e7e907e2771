"""One transformer, with every figure settled."""

from dataclasses import dataclass

from dtr_mpc.thermal.ageing import Insulation
from dtr_mpc.thermal.limits import Limits
from dtr_mpc.thermal.model import ThermalModel


@dataclass(frozen=True)
class Unit:
    """All that the calculations need to know of a transformer. Equal units share built functions."""

    thermal: ThermalModel
    insulation: Insulation
    limits: Limits

    @property
    def temperature_limits_c(self) -> dict[str, float]:
        """The limit on each temperature that has one."""
        limits = {"hot_spot": self.limits.hot_spot_c, "top_oil": self.limits.top_oil_c}
        return {name: limit for name, limit in limits.items() if limit is not None}
