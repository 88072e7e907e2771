"""How much hotter than at its ratings a unit can get by keeping its fans off.

A load that stays just under the thermostat lets the oil warm with the fans still; the full rating then starts from
a hotter state than it would have with fans running. So one path, the lurker, holds each thermostat just short
of switching, by turning the rating on and off, which heats the oil most. Every few minutes a copy leaves it and
takes the full rating. The bound is the hottest of all those copies.
"""

import math
from functools import lru_cache
from typing import cast

import casadi as ca
import numpy as np

from dtr_mpc.thermal.conditions import Conditions
from dtr_mpc.thermal.interval import Interval
from dtr_mpc.thermal.simulator import Simulator, Trace, simulator_of
from dtr_mpc.thermal.symbolic import Array, chained, evaluate, function
from dtr_mpc.thermal.thermostats import Thermostats
from dtr_mpc.thermal.unit import Thermostat

_CELL_MIN = 5
_FOLLOWED = 4  # fast time constants. By then copies differ only in their oil, and the hottest stands for all.


def late_fans(simulator: Simulator, state: Array, ratings_pu: Array, conditions: Conditions) -> Trace:
    """The hottest temperatures and the most ageing that any copy has in each interval."""
    dynamics, count, cells = simulator.dynamics, len(ratings_pu), math.ceil(simulator.step_min / _CELL_MIN)
    cell = simulator_of(dynamics.unit, simulator.step_min / cells)
    copies = math.ceil(_FOLLOWED * dynamics.time_constants_min.min() / cell.step_min) + 1
    inputs = np.tile(state, copies + 1), np.repeat(ratings_pu, cells), dynamics.records(np.repeat(conditions, cells))
    runs = [
        evaluate(chained(_step(cell.shared, number, copies), count * cells), *inputs)[1:]
        for number, stage in enumerate(dynamics.unit.stages)
        if stage.thermostat
    ]
    end, peak, ageing_h = (np.max(each, axis=0).reshape(count, cells, -1) for each in zip(*runs, strict=True))
    return cell.trace([np.empty((count, 0)), end[:, -1], peak.max(axis=1), ageing_h.sum(axis=1)])


@lru_cache(maxsize=64)
def _step(cell: Interval, stage: int, count: int) -> ca.Function:
    """One cell for the lurker and its `count` copies, youngest first."""
    size, hot_spot = cell.equations.size + 1, cell.equations.names.index("hot_spot")
    states, (_, load, record) = ca.MX.sym("states", size * (count + 1)), cell.outcome.mx_in()
    paths = ca.reshape(states, size, -1)
    lurker, lurking = _lurker(cell, stage)(paths[:, 0], load, record)
    copies, end, peak, ageing_h = cell.outcome.map(count)(paths[:, 1:], load, record)
    eldest = ca.if_else(end[hot_spot, -2] > end[hot_spot, -1], copies[:, -2], copies[:, -1])
    youngest = ca.if_else(lurking, lurker, copies[:, 0])
    hottest = [ca.vertcat(*map(ca.mmax, ca.vertsplit(each))) for each in (end, peak, ageing_h)]
    following = ca.vec(ca.horzcat(lurker, youngest, copies[:, :-2], eldest))
    return ca.Function("late_fans", [states, load, record], [following, *hottest])


def _lurker(cell: Interval, stage: int) -> ca.Function:
    """The lurker's next state, and whether its fans can really be off."""
    equations, (start, load, record) = cell.equations, cell.inputs
    thermostat = cast(Thermostat, equations.shape.stages[stage].thermostat)
    state, running = start[:-1], Thermostats(equations).running(record, stage)
    sensor = equations.names.index(thermostat.sensor)
    for half_min in cell.grid.steps[::2]:
        off, on = (equations.advance(state, each, running, 2 * half_min) for each in (0, load))
        off_c, on_c = (equations.temperatures(each, at, running)[sensor] for each, at in ((off, 0), (on, load)))
        duty = ca.fmin(ca.fmax((thermostat.on_c - off_c) / ca.fmax(on_c - off_c, 1e-9), 0), 1)
        state = off + duty * (on - off)
    return function("lurker", cell.inputs, [ca.vertcat(state, stage), off_c < thermostat.on_c])
