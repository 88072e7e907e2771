"""Temperatures and ageing under a given load."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from dtr_mpc.thermal.conditions import Conditions
from dtr_mpc.thermal.dynamics import Dynamics, dynamics_of
from dtr_mpc.thermal.grids import Grid, fine_grid
from dtr_mpc.thermal.symbolic import Array, Expr, evaluate, function
from dtr_mpc.thermal.thermostats import Thermostats
from dtr_mpc.thermal.unit import Unit


@dataclass(frozen=True)
class Trace:
    """What happened in each interval. Temperatures go by name: `hot_spot`, `top_oil` and so on."""

    states: Array
    end_c: dict[str, Array]
    peak_c: dict[str, Array]
    ageing_h: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The traces one after another."""
        return cls(
            np.concatenate([part.states for part in parts]),
            {name: np.concatenate([part.end_c[name] for part in parts]) for name in parts[0].end_c},
            {name: np.concatenate([part.peak_c[name] for part in parts]) for name in parts[0].end_c},
            np.concatenate([part.ageing_h for part in parts]),
        )


class Interval(NamedTuple):
    """One interval as expressions."""

    end: Expr
    path: Expr
    """The temperatures, one column an instant of the grid."""
    peak: Expr
    ageing_h: Expr


class Simulator:
    """Steps a unit through intervals of one length, with load and conditions constant in each.

    If it is `switching`, it follows the thermostats, and the state ends with the cooling stage that they call for.
    """

    def __init__(self, dynamics: Dynamics, grid: Grid, *, switching: bool = False) -> None:
        self.dynamics, self.grid, self.switching = dynamics, grid, switching
        self.step_min = float(grid.instants[-1])
        self._inputs = [ca.SX.sym("state", dynamics.size + switching), *dynamics.symbols()[1:]]
        end, path, peak, ageing_h = self._marched = self.march(*self._inputs)
        self.interval = function("interval", self._inputs, [end, path[:, -1], peak, ageing_h])

    def march(self, state: Expr, load: Expr, record: Expr) -> Interval:
        dynamics = self.dynamics
        stepper = Thermostats(dynamics) if self.switching else dynamics
        columns, peaks = [stepper.temperatures(state, load, record)], []
        for minutes in np.diff(self.grid.instants).tolist():
            if isinstance(stepper, Thermostats):
                state, at_switch = stepper.advance(state, load, record, minutes)
                peaks.append(at_switch)
            else:
                state = stepper.advance(state, load, record, minutes)
            columns.append(stepper.temperatures(state, load, record))
        path = ca.horzcat(*columns)
        rates = dynamics.ageing_rate(path[dynamics.names.index("hot_spot"), :])
        return Interval(state, path, reduce(ca.fmax, columns + peaks), rates @ ca.DM(self.grid.weights / 60))

    def run(self, state: Array, load_pu: Array, conditions: Conditions) -> Trace:
        """One interval after another, from `state`."""
        return self.trace(evaluate(chained(self.interval, len(load_pu)), state, load_pu, conditions))

    def branch(self, states: Array, load_pu: Array, conditions: Conditions) -> Trace:
        """Many separate intervals, each from its own state."""
        return self.trace(evaluate(side_by_side(self.interval, len(load_pu)), states, load_pu, conditions))

    def paths(self, state: Array, load_pu: Array, conditions: Conditions) -> dict[str, Array]:
        """Each temperature at every instant of the grid, one row an interval."""
        paths = evaluate(chained(self._detailed, len(load_pu)), state, load_pu, conditions)[1:]
        return dict(zip(self.dynamics.names, paths, strict=True))

    @cached_property
    def _detailed(self) -> ca.Function:
        return function("detailed", self._inputs, [self._marched.end, *ca.horzsplit(self._marched.path.T)])

    def trace(self, outputs: list[Array]) -> Trace:
        """The outputs of `interval`, by name."""
        states, end, peak, ageing_h = outputs
        names = self.dynamics.names
        return Trace(
            states, dict(zip(names, end.T, strict=True)), dict(zip(names, peak.T, strict=True)), ageing_h[:, 0]
        )


@lru_cache(maxsize=64)
def chained(interval: ca.Function, count: int) -> ca.Function:
    """`interval`, `count` times over, each time from the state that the last one left."""
    return interval.mapaccum(count)


@lru_cache(maxsize=64)
def side_by_side(single: ca.Function, count: int) -> ca.Function:
    """`single`, applied to `count` sets of arguments at once."""
    return single.map(count)


@lru_cache(maxsize=32)
def simulator_of(unit: Unit, step_min: float) -> Simulator:
    """The fine simulator of a unit."""
    dynamics = dynamics_of(unit)
    grid = fine_grid(step_min, dynamics.time_constants_min, even=unit.has_thermostat)
    return Simulator(dynamics, grid, switching=unit.has_thermostat)
