"""The outage of a parallel unit, at the time when it does most harm."""

import numpy as np

from dtr_mpc.io.transformer import Transformer
from dtr_mpc.studies.sweep import Levels, Rig, Run, excess_k
from dtr_mpc.thermal.symbolic import Array


def in_emergency(transformer: Transformer) -> Transformer:
    """Under the long-emergency preset of its own standard. Limits that its file states, such as a bushing's, stay."""
    loading = transformer.limits.loading
    if loading.endswith("emergency"):
        return transformer
    return transformer.replace({"limits.loading": "ieee-" * loading.startswith("ieee") + "long-emergency"})


class Outage:
    """For `days` on end, the unit carries `factor` times its load."""

    def __init__(self, rig: Rig, limits: Levels, load_pu: Array, factor: float, days: float) -> None:
        self.rig, self.limits, self.load_pu, self.factor = rig, limits, load_pu, factor
        self.count = int(np.clip(round(days * 1440 / rig.step_min), 1, len(load_pu)))
        self.firsts: dict[float, int] = {}
        """The interval in which it starts, at each scale that has been run."""

    def run(self, scale: float) -> Run:
        load_pu = scale * self.load_pu
        first = self.firsts[scale] = self._worst_start(self.rig.run(self.factor * load_pu))
        load_pu[first : first + self.count] *= self.factor
        return self.rig.run(load_pu)

    def _worst_start(self, always_out: Run) -> int:
        """It takes in the moment nearest to a limit, with a day's lead if it can, and then spends the most life."""
        over_k = excess_k(always_out.levels, self.limits)
        critical = int(always_out.peaks[max(over_k, key=over_k.__getitem__)].argmax())
        spent_h = np.r_[0, always_out.trace.ageing_h.cumsum()]
        by_start_h = spent_h[self.count :] - spent_h[: -self.count]
        earliest = max(critical - self.count + 1, 0)
        latest = max(critical - round(1440 / self.rig.step_min), earliest)
        return earliest + int(by_start_h[earliest : latest + 1].argmax())
