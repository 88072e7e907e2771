"""A bound on what any load at or under the ratings can do to a unit."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dtr_mpc.thermal.conditions import Conditions
from dtr_mpc.thermal.overshoot import overshoot_of
from dtr_mpc.thermal.simulator import Simulator, Trace
from dtr_mpc.thermal.symbolic import Array


def envelope(
    simulator: Simulator, state: Array, ratings_pu: Array, conditions: Conditions, day: NDArray[np.int64]
) -> Trace:
    """The worst temperatures in each interval, and ageing whose sum over each `day` is the worst.

    For most units that is simply the trace at the ratings. So, for all, are the states and the very last
    end: fitness for the next day is asked of the unit as loaded at its ratings.
    """
    trace = simulator.run(state, ratings_pu, conditions)
    extra = overshoot_of(simulator).bound(state, ratings_pu, conditions, day)
    if extra is None:
        return trace
    peak_k, end_k, daily_h = extra
    position = np.cumsum(np.diff(day, prepend=day[0]) != 0)
    return replace(
        trace,
        peak_c=trace.peak_c | {"hot_spot": trace.peak_c["hot_spot"] + peak_k},
        end_c=trace.end_c | {"hot_spot": trace.end_c["hot_spot"] + np.append(end_k[:-1], 0)},
        ageing_h=trace.ageing_h * (1 + daily_h / np.bincount(position, trace.ageing_h))[position],
    )
