"""The outage of a parallel unit, at the time when it does most harm."""

from functools import cache

import numpy as np

from dtr_mpc.io.transformer import Transformer
from dtr_mpc.studies.sweep import Levels, Rig, Run, Sweep, excess_k
from dtr_mpc.thermal.symbolic import Array


def in_emergency(transformer: Transformer) -> Transformer:
    """Under the long-emergency preset of its own standard. Limits that its file states, such as a bushing's, stay."""
    loading = transformer.limits.loading
    if loading.endswith("emergency"):
        return transformer
    return transformer.replace({"limits.loading": "ieee-" * loading.startswith("ieee") + "long-emergency"})


class Outage(Sweep):
    """For `days` on end, the unit carries `factor` times its load. Each limit has its own worst time for that."""

    def __init__(self, rig: Rig, limits: Levels, load_pu: Array, factor: float, days: float) -> None:
        super().__init__(lambda scale: self._from(self.first(scale), scale))
        self.rig, self.limits, self.load_pu, self.factor = rig, limits, load_pu, factor
        self.count = int(np.clip(round(days * 1440 / rig.step_min), 1, len(load_pu)))
        self._candidates = cache(self._by_start)

    def first(self, scale: float) -> int:
        """The interval in which the outage starts that comes nearest to a limit, or goes furthest past one."""
        reached = self._candidates(scale)
        return max(reached, key=lambda first: max(excess_k(reached[first], self.limits).values()))

    def measure(self, size: float) -> Levels:
        reached = list(self._candidates(size).values())
        return {name: max(levels[name] for levels in reached) for name in reached[0]}

    def _by_start(self, scale: float) -> dict[int, Levels]:
        """An outage that never ends shows which limits are at risk, and when."""
        endless = self.rig.run(self.factor * scale * self.load_pu)
        over_k = excess_k(endless.levels, self.limits)
        at_risk = [name for name, over in over_k.items() if over > 0 or over == max(over_k.values())]
        firsts = {self._worst_start(endless, name) for name in at_risk}
        return {first: self._from(first, scale).levels for first in sorted(firsts)}

    def _from(self, first: int, scale: float) -> Run:
        load_pu = scale * self.load_pu
        load_pu[first : first + self.count] *= self.factor
        return self.rig.run(load_pu)

    def _worst_start(self, endless: Run, limit: str) -> int:
        """It takes in that limit's peak, with a day's lead if it can, and then spends the most life."""
        critical = int(endless.peaks[limit].argmax())
        spent_h = np.r_[0, endless.trace.ageing_h.cumsum()]
        by_start_h = spent_h[self.count :] - spent_h[: -self.count]
        earliest = max(critical - self.count + 1, 0)
        latest = max(critical - round(1440 / self.rig.step_min), earliest)
        return earliest + int(by_start_h[earliest : latest + 1].argmax())
