"""The thermal models, by the name that a transformer file gives them."""

from dtr_mpc.thermal.agboza import Agboza
from dtr_mpc.thermal.annex_g import AnnexG
from dtr_mpc.thermal.clause7 import Clause7
from dtr_mpc.thermal.iec import Iec
from dtr_mpc.thermal.model import ThermalModel
from dtr_mpc.thermal.susa import Susa
from dtr_mpc.thermal.swift import Swift

MODELS: dict[str, type[ThermalModel]] = {
    "iec": Iec,
    "ieee-clause7": Clause7,
    "ieee-annex-g": AnnexG,
    "swift": Swift,
    "susa": Susa,
    "agboza": Agboza,
}
