"""How much hotter than at its ratings a unit can get by keeping its fans off.

A load that stays just under the thermostat lets the oil warm with the fans still; the full rating then starts from
a hotter state than it would have with fans running. So one path, the lurker, holds each thermostat just short
of switching, by turning the rating on and off, which heats the oil most. Every few minutes a copy leaves it and
takes the full rating. The bound is the hottest of all those copies.
"""

import math
from functools import lru_cache

import casadi as ca
import numpy as np

from dtr_mpc.thermal.conditions import USUAL, Conditions
from dtr_mpc.thermal.simulator import Simulator, Trace, chained, simulator_of
from dtr_mpc.thermal.symbolic import Array, evaluate, function
from dtr_mpc.thermal.thermostats import Thermostats
from dtr_mpc.thermal.unit import Thermostat

_CELL_MIN = 5
_FOLLOWED = 4  # fast time constants. By then copies differ only in their oil, and the hottest stands for all.


class LateFans:
    def __init__(self, simulator: Simulator) -> None:
        unit = simulator.dynamics.unit
        self.cells = math.ceil(simulator.step_min / _CELL_MIN)
        self.cell = simulator_of(unit, simulator.step_min / self.cells)
        self.copies = math.ceil(_FOLLOWED * simulator.dynamics.time_constants_min.min() / self.cell.step_min) + 1
        self.steps = [
            self._step(number, stage.thermostat) for number, stage in enumerate(unit.stages) if stage.thermostat
        ]

    def bound(self, state: Array, ratings_pu: Array, conditions: Conditions) -> Trace:
        """The hottest temperatures and the most ageing that any copy has in each interval."""
        count, start = len(ratings_pu), np.tile(state, self.copies + 1)
        inputs = start, np.repeat(ratings_pu, self.cells), np.repeat(conditions, self.cells)
        runs = [evaluate(chained(step, count * self.cells), *inputs)[1:] for step in self.steps]
        end, peak, ageing_h = (np.max(each, axis=0).reshape(count, self.cells, -1) for each in zip(*runs, strict=True))
        return self.cell.trace([np.empty((count, 0)), end[:, -1], peak.max(axis=1), ageing_h.sum(axis=1)])

    def _step(self, stage: int, thermostat: Thermostat) -> ca.Function:
        """One cell for the lurker and its copies, youngest first."""
        size, hot_spot = self.cell.dynamics.size + 1, self.cell.dynamics.names.index("hot_spot")
        states, load, record = (
            ca.MX.sym("states", size * (self.copies + 1)),
            ca.MX.sym("load"),
            ca.MX.sym("record", len(USUAL)),
        )
        paths = ca.reshape(states, size, -1)
        lurker, lurking = self._lurker(stage, thermostat)(paths[:, 0], load, record)
        copies, end, peak, ageing_h = self.cell.interval.map(self.copies)(paths[:, 1:], load, record)
        eldest = ca.if_else(end[hot_spot, -2] > end[hot_spot, -1], copies[:, -2], copies[:, -1])
        youngest = ca.if_else(lurking, lurker, copies[:, 0])
        hottest = [ca.vertcat(*map(ca.mmax, ca.vertsplit(each))) for each in (end, peak, ageing_h)]
        following = ca.vec(ca.horzcat(lurker, youngest, copies[:, :-2], eldest))
        return ca.Function("late_fans", [states, load, record], [following, *hottest])

    def _lurker(self, stage: int, thermostat: Thermostat) -> ca.Function:
        """The lurker's next state, and whether its fans can really be off."""
        dynamics = self.cell.dynamics
        (_, load, record), start = dynamics.symbols(), ca.SX.sym("state", dynamics.size + 1)
        state, running = start[:-1], Thermostats(dynamics).running(record, stage)
        sensor = dynamics.names.index(thermostat.sensor)
        for minutes in np.diff(self.cell.grid.instants[::2]).tolist():
            off, on = (dynamics.advance(state, each, running, minutes) for each in (0, load))
            off_c, on_c = (dynamics.temperatures(each, at, running)[sensor] for each, at in ((off, 0), (on, load)))
            duty = ca.fmin(ca.fmax((thermostat.on_c - off_c) / ca.fmax(on_c - off_c, 1e-9), 0), 1)
            state = off + duty * (on - off)
        return function("lurker", [start, load, record], [ca.vertcat(state, stage), off_c < thermostat.on_c])


late_fans_of = lru_cache(maxsize=32)(LateFans)
