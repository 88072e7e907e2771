"""The thermal models, by the name that a transformer file gives them."""

from dtr_mpc.thermal.iec import Iec
from dtr_mpc.thermal.model import ThermalModel

MODELS: dict[str, type[ThermalModel]] = {"iec": Iec}
