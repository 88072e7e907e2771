"""Temperatures and ageing under a given load."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Self

import casadi as ca
import numpy as np

from dtr_mpc.thermal.conditions import Conditions
from dtr_mpc.thermal.dynamics import Dynamics, dynamics_of
from dtr_mpc.thermal.grids import Grid, fine_grid
from dtr_mpc.thermal.symbolic import Array, Expr, evaluate, function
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


class Simulator:
    """Steps a unit through intervals of one length, with load and conditions constant in each."""

    def __init__(self, dynamics: Dynamics, grid: Grid) -> None:
        self.dynamics = dynamics
        self.grid = grid
        self.step_min = float(grid.instants[-1])
        state, load, record = self._inputs = dynamics.symbols()
        end, self._path, ageing_h = self.march(state, load, record)
        peak = reduce(ca.fmax, ca.horzsplit(self._path))
        self._end = end
        self.interval = function("interval", [state, load, record], [end, self._path[:, -1], peak, ageing_h])

    def march(self, state: Expr, load: Expr, record: Expr) -> tuple[Expr, Expr, Expr]:
        """One interval as expressions: the end state, the temperatures at each instant, and the ageing."""
        dynamics = self.dynamics
        columns = [dynamics.temperatures(state, load, record)]
        for minutes in np.diff(self.grid.instants):
            state = dynamics.advance(state, load, record, float(minutes))
            columns.append(dynamics.temperatures(state, load, record))
        path = ca.horzcat(*columns)
        rates = dynamics.ageing_rate(path[dynamics.names.index("hot_spot"), :])
        return state, path, rates @ ca.DM(self.grid.weights / 60)

    def run(self, state: Array, load_pu: Array, conditions: Conditions) -> Trace:
        """One interval after another, from `state`."""
        return self._trace(evaluate(_chained(self.interval, len(load_pu)), state, load_pu, conditions))

    def branch(self, states: Array, load_pu: Array, conditions: Conditions) -> Trace:
        """Many separate intervals, each from its own state."""
        return self._trace(evaluate(side_by_side(self.interval, len(load_pu)), states, load_pu, conditions))

    def paths(self, state: Array, load_pu: Array, conditions: Conditions) -> dict[str, Array]:
        """Each temperature at every instant of the grid, one row an interval."""
        paths = evaluate(_chained(self._detailed, len(load_pu)), state, load_pu, conditions)[1:]
        return dict(zip(self.dynamics.names, paths, strict=True))

    @cached_property
    def _detailed(self) -> ca.Function:
        return function("detailed", list(self._inputs), [self._end, *ca.horzsplit(self._path.T)])

    def _trace(self, outputs: list[Array]) -> Trace:
        states, end, peak, ageing_h = outputs
        names = self.dynamics.names
        return Trace(
            states, dict(zip(names, end.T, strict=True)), dict(zip(names, peak.T, strict=True)), ageing_h[:, 0]
        )


@lru_cache(maxsize=64)
def _chained(interval: ca.Function, count: int) -> ca.Function:
    return interval.mapaccum(count)


@lru_cache(maxsize=64)
def side_by_side(single: ca.Function, count: int) -> ca.Function:
    """`single`, applied to `count` sets of arguments at once."""
    return single.map(count)


@lru_cache(maxsize=32)
def simulator_of(unit: Unit, step_min: float) -> Simulator:
    """The fine simulator of a unit."""
    dynamics = dynamics_of(unit)
    return Simulator(dynamics, fine_grid(step_min, dynamics.time_constants_min))
