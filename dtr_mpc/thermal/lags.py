"""Linear lags in closed form, on whole arrays: ten times quicker than marching them through CasADi."""

import numpy as np

from dtr_mpc.thermal.dynamics import Dynamics
from dtr_mpc.thermal.grids import Grid
from dtr_mpc.thermal.symbolic import Array, evaluate, side_by_side


class Lags:
    """In each interval the state closes its gap to the settled one, and every temperature follows that gap.

    The outputs are those of `Interval.outcome`.
    """

    def __init__(self, dynamics: Dynamics, grid: Grid) -> None:
        self._equations, self._hours = dynamics.equations, grid.weights / 60
        left = np.exp(-grid.instants[:, None] / dynamics.time_constants_min[-1])
        self._left, self._felt = left[-1], dynamics.weights[:, None, :] * left

    def run(self, state: Array, load_pu: Array, records: Array) -> list[Array]:
        aims, aims_c = self._settled(load_pu, records)
        return self._outcome(self._gaps(state, aims), aims, aims_c)

    def branch(self, states: Array, load_pu: Array, records: Array) -> list[Array]:
        aims, aims_c = self._settled(load_pu, records)
        return self._outcome(np.transpose(states) - aims, aims, aims_c)

    def paths(self, state: Array, load_pu: Array, records: Array) -> list[Array]:
        aims, aims_c = self._settled(load_pu, records)
        return [path.T for path in self._felt @ self._gaps(state, aims) + aims_c[:, None]]

    def _settled(self, load_pu: Array, records: Array) -> list[Array]:
        """Where each interval would lead: states and temperatures, one column an interval."""
        return [each.T for each in evaluate(side_by_side(self._equations.settled, len(load_pu)), load_pu, records)]

    def _gaps(self, state: Array, aims: Array) -> Array:
        """Each gap is the jump in the aim plus what is left of the last gap. The sum is taken by doubling."""
        gaps = np.empty_like(aims, order="C")
        gaps[:, 0], gaps[:, 1:] = state - aims[:, 0], aims[:, :-1] - aims[:, 1:]
        left, span = self._left[:, None], 1
        while span < gaps.shape[1]:
            gaps[:, span:] += left * gaps[:, :-span]
            left, span = left * left, 2 * span
        return gaps

    def _outcome(self, gaps: Array, aims: Array, aims_c: Array) -> list[Array]:
        paths = self._felt @ gaps + aims_c[:, None]
        hot_spot_c = np.minimum(paths[self._equations.names.index("hot_spot")], 1000)
        ageing_h = self._hours @ np.exp(self._equations.shape.insulation.log_ageing_rate(hot_spot_c))
        return [(aims + self._left[:, None] * gaps).T, paths[:, -1].T.copy(), paths.max(axis=1).T, ageing_h[:, None]]
