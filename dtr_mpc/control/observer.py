"""The thermal state, followed through the measured load and corrected by measured temperatures.

An extended Kalman filter estimates the state together with two factors, on the oil rise and on the gradient.
The factors carry a lasting error into the plan; a corrected state alone would forget it within hours.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dtr_mpc.thermal.conditions import Conditions, changed
from dtr_mpc.thermal.dynamics import Dynamics
from dtr_mpc.thermal.measured_oil import POSSIBLE_C
from dtr_mpc.thermal.simulator import Simulator, Trace
from dtr_mpc.thermal.symbolic import Array

_SENSOR_K = 1.0  # standard deviations: of a reading,
_START_OIL_K, _START_K, _START_FACTOR = 8.0, 3.0, 0.1  # of the first estimate,
_DRIFT_K, _DRIFT_FACTOR = 0.3, 0.003  # and of an hour's drift from the model
_FACTORS = (0.8, 2.0)  # a sensor stuck low must not raise the ratings without end
_WILD_K, _WILD_DEVIATIONS = 4.0, 4.0
_NUDGE = 1e-4


@dataclass(frozen=True)
class Estimate:
    """What is believed of a unit."""

    mean: Array
    """The thermal state, then the oil factor and the gradient factor."""
    covariance: Array
    doubts: Mapping[str, float]
    """By how much each sensor's last reading missed, if it was set aside."""

    @classmethod
    def starting(cls, dynamics: Dynamics, state: Array) -> Self:
        fans = np.zeros(len(state) - dynamics.size)
        oil = np.r_[dynamics.oil_direction, fans, 0, 0] * _START_OIL_K
        own = np.r_[np.full(dynamics.size, _START_K), fans, _START_FACTOR, _START_FACTOR]
        return cls(np.r_[state, 1, 1], np.outer(oil, oil) + np.diag(own**2), {})

    @property
    def state(self) -> Array:
        return self.mean[:-2]

    def applied_to(self, conditions: Conditions) -> Conditions:
        """The conditions with the factors in them."""
        return changed(conditions, oil_factor=self.mean[-2], gradient_factor=self.mean[-1])


class Observation(NamedTuple):
    estimate: Estimate
    trace: Trace
    """The interval as it is now believed to have been."""
    set_aside: list[str]
    """The sensors whose readings were not believed."""


def observe(
    simulator: Simulator, estimate: Estimate, load_pu: float, record: Conditions, readings_c: Mapping[str, float]
) -> Observation:
    """Advance one interval, and take in the readings made at its end."""
    size, dynamics = len(estimate.mean), simulator.dynamics
    points = estimate.mean + np.vstack([np.zeros(size), _NUDGE * np.eye(size)])
    records = changed(np.repeat(record, size + 1), oil_factor=points[:, -2], gradient_factor=points[:, -1])
    trace = simulator.branch(points[:, :-2], np.full(size + 1, load_pu), records)

    # The ageing and the temperatures ride along in the filter, so that a reading corrects them too.
    outcomes = np.column_stack(
        [trace.states, points[:, -2:], np.log(trace.ageing_h), *trace.end_c.values(), *trace.peak_c.values()]
    )
    mean, slopes = outcomes[0], (outcomes[1:] - outcomes[0]).T / _NUDGE
    slopes[dynamics.size : size - 2] = 0  # a cooling stage is no matter of degree
    drift = np.r_[np.full(size - 2, _DRIFT_K), _DRIFT_FACTOR, _DRIFT_FACTOR] ** 2 * simulator.step_min / 60
    believed, doubts, set_aside = estimate.covariance + np.diag(drift), dict(estimate.doubts), []
    covariance = slopes @ believed @ slopes.T

    for name, reading_c in readings_c.items():
        if np.isnan(reading_c):
            continue
        row = size + 1 + dynamics.names.index(name)
        miss_k, doubt_k = reading_c - mean[row], doubts.pop(name, 0.0)
        if not POSSIBLE_C[0] <= reading_c <= POSSIBLE_C[1]:
            set_aside.append(name)
            continue
        if abs(miss_k) > _WILD_K + _WILD_DEVIATIONS * np.sqrt(covariance[row, row] + _SENSOR_K**2):
            if miss_k * doubt_k <= 0:
                doubts[name] = miss_k
                set_aside.append(name)
                continue
            # Twice the same way is no accident: the unit has left the model, so trust the reading.
            warmer = slopes[:, : dynamics.size] @ dynamics.oil_direction
            covariance = covariance + np.outer(warmer, warmer) * (miss_k / warmer[row]) ** 2
        gain = covariance[:, row] / (covariance[row, row] + _SENSOR_K**2)
        mean, covariance = mean + gain * miss_k, covariance - np.outer(gain, covariance[row])

    kept = np.r_[mean[: size - 2], np.clip(mean[size - 2 : size], *_FACTORS)]
    estimate = replace(estimate, mean=kept, covariance=covariance[:size, :size], doubts=doubts)
    ends, peaks = mean[size + 1 :].reshape(2, -1, 1)
    end_c, peak_c = (dict(zip(dynamics.names, values, strict=True)) for values in (ends, np.maximum(peaks, ends)))
    return Observation(estimate, Trace(estimate.state[None], end_c, peak_c, np.exp(mean[[size]])), set_aside)
