"""How fast insulation paper ages."""

import math
from typing import Literal

from dtr_mpc.thermal.model import Figures
from dtr_mpc.thermal.symbolic import Expr


class Insulation(Figures):
    """The paper, and the law by which it ages."""

    paper: Literal["kraft", "upgraded"]

    def log_ageing_rate(self, hot_spot_c: Expr) -> Expr:
        """The logarithm of V, the hours of life spent in an hour. Takes arrays and expressions alike."""
        if self.paper == "kraft":
            return math.log(2) * (hot_spot_c - 98) / 6
        return 15000 / 383 - 15000 / (hot_spot_c + 273)
