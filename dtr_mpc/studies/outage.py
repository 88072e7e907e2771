"""The outage of a parallel unit, at the time when it does most harm."""

from functools import cache

import numpy as np

from dtr_mpc.io.transformer import Transformer
from dtr_mpc.studies.sweep import Levels, Rig, Run, Sweep, excess_k
from dtr_mpc.thermal.simulator import simulator_of
from dtr_mpc.thermal.symbolic import Array

_CRITICAL, _LEADS = 40, 25  # how many intervals of each kind are aimed at, and from how many starts each
_LEAD_H, _FOLLOWED_H = 6, 2  # the earliest start before such an interval, and how long past it an outage is followed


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
        firsts = {self._worst_start(endless, name) for name in at_risk} | self._sudden_starts(endless, scale)
        return {first: self._from(first, scale).levels for first in sorted(firsts)}

    def _from(self, first: int, scale: float) -> Run:
        load_pu = scale * self.load_pu
        load_pu[first : first + self.count] *= self.factor
        return self.rig.run(load_pu)

    def _sudden_starts(self, endless: Run, scale: float) -> set[int]:
        """Those that run hotter than an outage that never ends: a sudden load finds the fans off and the oil flow slow.

        The starts shortly before the highest loads and the hottest intervals are all followed at once.
        """
        rig, count, hot_c = self.rig, len(self.load_pu), endless.trace.peak_c["hot_spot"]
        load_pu, lead = np.abs(endless.load_pu), round(_LEAD_H * 60 / rig.step_min)
        critical = np.r_[np.argsort(hot_c)[-_CRITICAL:], np.lexsort((hot_c, load_pu))[-_CRITICAL:]]
        firsts = np.unique(np.subtract.outer(critical, np.linspace(0, lead, _LEADS).round().astype(int)))
        if not (firsts := firsts[firsts > 0]).size:
            return set()
        states = rig.run(scale * self.load_pu).trace.states[firsts - 1]
        peaks_c = {name: np.full(len(firsts), -np.inf) for name in rig.unit.temperature_limits_c}
        for later in range(min(self.count, lead + round(_FOLLOWED_H * 60 / rig.step_min))):
            rows = np.minimum(firsts + later, count - 1)
            trace = simulator_of(rig.unit, rig.step_min).branch(states, load_pu[rows], rig.conditions[rows])
            states = trace.states
            for name, peak_c in peaks_c.items():
                np.maximum(peak_c, trace.peak_c[name], out=peak_c, where=firsts + later < count)
        levels = endless.levels if self.count > lead else dict.fromkeys(peaks_c, -np.inf)  # too short to be like it
        return {int(firsts[peak_c.argmax()]) for name, peak_c in peaks_c.items() if peak_c.max() > levels[name]}

    def _worst_start(self, endless: Run, limit: str) -> int:
        """It takes in that limit's peak, with a day's lead if it can, and then spends the most life."""
        critical = int(endless.peaks[limit].argmax())
        spent_h = np.r_[0, endless.trace.ageing_h.cumsum()]
        by_start_h = spent_h[self.count :] - spent_h[: -self.count]
        earliest = max(critical - self.count + 1, 0)
        latest = max(critical - round(1440 / self.rig.step_min), earliest)
        return earliest + int(by_start_h[earliest : latest + 1].argmax())
