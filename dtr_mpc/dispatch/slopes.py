"""How each interval's temperatures and ageing change with the load in it and before it."""

from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dtr_mpc.control.case import Case
from dtr_mpc.thermal.simulator import Simulator, Trace
from dtr_mpc.thermal.symbolic import Array, evaluate, function

_FORGOTTEN = 1e-5  # of the largest slope in a row


class Slopes:
    """The derivatives of the fine simulator along one replay.

    Its outputs are numbered: each temperature at the end of an interval, each at its peak, and last the ageing.
    """

    def __init__(self, case: Case, load_pu: Array) -> None:
        self.load_pu, self.trace = load_pu, case.replay(load_pu)
        self.values = outputs_of(self.trace)
        """One row an interval, one column an output."""
        count, self._size = len(load_pu), len(case.state)
        starts = np.vstack([case.state, self.trace.states[:-1]])
        (stacked,) = evaluate(_jacobians(case.simulator, count), starts, load_pu, case.outlook.conditions)
        self._jacobians = stacked.reshape(count, -1, self._size + 1)

    def of(self, interval: NDArray[np.intp], output: NDArray[np.intp]) -> Array:
        """One row for each of these outputs: its slope by the load of its own interval, the one before, and so on.

        The chain rule runs backward only while the unit remembers, so the work grows with the horizon and no faster.
        """
        by_state_and_load = self._jacobians[interval, self._size + output]
        slopes, largest = [], np.zeros(len(interval))
        for age in range(1, int(interval.max(initial=0)) + 2):
            slopes.append(by_state_and_load[:, -1])
            largest = np.maximum(largest, np.abs(slopes[-1]))
            by_state = by_state_and_load[:, :-1] * (interval >= age)[:, None]
            if np.all(np.abs(by_state).max(axis=1, initial=0) <= _FORGOTTEN * largest / 100):
                break
            earlier = self._jacobians[np.maximum(interval - age, 0), : self._size]
            by_state_and_load = np.einsum("rs,rsc->rc", by_state, earlier)
        band = np.column_stack(slopes)
        return np.where(np.abs(band) > _FORGOTTEN * largest[:, None], band, 0)


def outputs_of(trace: Trace) -> Array:
    return np.column_stack([*trace.end_c.values(), *trace.peak_c.values(), trace.ageing_h])


@lru_cache(maxsize=32)
def _jacobian(simulator: Simulator) -> ca.Function:
    state, load, record = simulator.interval.sx_in()
    outputs = ca.vertcat(*simulator.interval(state, load, record))
    return function("slopes", [state, load, record], [ca.jacobian(outputs, ca.vertcat(state, load)).T])


@lru_cache(maxsize=32)
def _jacobians(simulator: Simulator, count: int) -> ca.Function:
    return _jacobian(simulator).map(count)
