"""Thermal limits as cuts: solve, replay, linearise what is broken, and solve again until the replay passes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dtr_mpc.control.bounds import KELVIN_PER_E_FOLD
from dtr_mpc.dispatch.asset import BACK_OFF, BACK_OFF_K, Asset
from dtr_mpc.dispatch.failure import DispatchError, Infeasible, Unbounded
from dtr_mpc.dispatch.rows import Columns, Rows
from dtr_mpc.dispatch.slopes import Slopes
from dtr_mpc.dispatch.squares import Squares
from dtr_mpc.thermal.simulator import Trace
from dtr_mpc.thermal.symbolic import Array

MOST_ROUNDS = 150
_NEAR_K = 0.5
_KELVIN_PER_LOG_LOAD = 70  # 1 % of load is about 0.7 K


class Program(Protocol):
    """A linear program that holds some groups of columns."""

    def add(self, group: Columns | Squares, rows: Rows) -> None: ...

    def solve(self) -> Mapping[Columns | Squares, Array]:
        """The values of each group's columns."""


class Solved(NamedTuple):
    flows_pu: list[Array]
    life_values: Sequence[Array | None]
    rounds: int


def converge(program: Program, assets: Sequence[Columns], squares: Squares | None) -> tuple[list[Array], int]:
    """Flows that the replay accepts, and the number of solves that it took."""
    blamed: dict[str, None] = {}
    for rounds in range(1, MOST_ROUNDS + 1):
        values = _solution(program, squares, list(blamed))
        thermal = {columns: rows for columns in assets if (rows := _cuts(columns, values[columns])) is not None}
        quadratic = squares.cuts(values[squares]) if squares else None
        if not thermal and quadratic is None:
            return [values[columns][columns.flow] for columns in assets], rounds
        for columns, rows in thermal.items():
            program.add(columns, rows)
            blamed[columns.asset.name] = None
        if squares and quadratic is not None:
            program.add(squares, quadratic)
    names = ", ".join(columns.asset.name for columns in thermal)
    raise DispatchError(
        f"The cuts did not converge: after {MOST_ROUNDS} rounds "
        + (f"the replay still rejects the flows through {names}." if thermal else "the quadratic cost still moves.")
        + " Try another solver, or dispatch within the ratings of `rate`."
    )


def _solution(program: Program, squares: Squares | None, blamed: list[str]) -> Mapping[Columns | Squares, Array]:
    while True:
        try:
            return program.solve()
        except Unbounded:
            if squares is None or (rows := squares.steeper()) is None:
                raise
            program.add(squares, rows)
        except Infeasible:
            if not blamed:
                raise
            raise DispatchError(
                f"The model is infeasible under the thermal limits of {', '.join(blamed)}: the flows that it needs "
                "are too hot, spend too much life, or leave a unit too hot for the next day. "
                "Let it shed load at a price, or raise the limits."
            ) from None


def accepts(asset: Asset, trace: Trace, booked_h: Array) -> bool:
    """Whether a replay keeps the limits, and the objective has paid for the life that it spends."""
    unpaid_h = (trace.ageing_h - booked_h).sum() if asset.terms.ageing_price else 0
    return asset.keeps(trace) and unpaid_h <= BACK_OFF * trace.ageing_h.sum() + 1e-6


def _cuts(columns: Columns, values: Array) -> Rows | None:
    """Rows that this solution breaks, or None if it stands."""
    asset, flow_pu = columns.asset, values[columns.flow]
    load_pu = np.abs(flow_pu)
    if accepts(asset, asset.replay(flow_pu), values[columns.ageing]):
        return None
    cuts = _tangents(columns, values, _scaled_back(asset, load_pu))
    return cuts if len(cuts.upper) else _tangents(columns, values, load_pu)


def _scaled_back(asset: Asset, load_pu: Array) -> Array:
    """The loads, lowered until they are near the limits. Ageing is so steep that a tangent far out says little."""
    bounds, calendar = asset.bounds, asset.case.outlook.calendar
    for _ in range(6):
        trace = asset.replay(load_pu)
        over_k = np.zeros(len(asset))
        for name, ceiling in bounds.ceiling_c.items():
            over_k = np.maximum(over_k, trace.peak_c[name] - ceiling)
        if bounds.budget:
            spent = calendar.daily(trace.ageing_h) / bounds.budget.allowed_h(calendar, trace.ageing_h)
            hottest = trace.ageing_h / calendar.by_interval(np.maximum.reduceat(trace.ageing_h, calendar.firsts))
            over_k = np.maximum(over_k, KELVIN_PER_E_FOLD * np.log(calendar.by_interval(spent)) * hottest**0.25)
        if over_k.max() < _NEAR_K:
            break
        load_pu = load_pu * np.exp(-np.minimum(over_k, 20) / _KELVIN_PER_LOG_LOAD / 1.5)
    return load_pu


def _ceilings(columns: Columns, values: Array) -> tuple[Array, Array]:
    """For each interval and each output of `Slopes`: the most that it may be, and the excess that is worth a cut."""
    asset = columns.asset
    bounds, names, calendar = asset.bounds, asset.case.simulator.dynamics.names, asset.case.outlook.calendar
    peak = np.column_stack([bounds.ceiling_c.get(name, np.full(len(asset), np.inf)) for name in names])
    end = np.minimum(peak, np.vstack([peak[1:], [bounds.end_c.get(name, np.inf) for name in names]]))
    booked_h = values[columns.ageing] if asset.counts_life else np.full(len(asset), np.inf)
    ceilings = np.column_stack([end - BACK_OFF_K, peak - BACK_OFF_K, booked_h])

    scale_h = np.full(len(asset), np.inf)
    if bounds.budget:
        scale_h = calendar.by_interval(bounds.budget.free_h / calendar.daily(np.ones(len(asset))))
    if asset.terms.ageing_price:
        scale_h = np.minimum(scale_h, booked_h.mean())
    slight = np.full_like(ceilings, BACK_OFF_K / 2)
    slight[:, -1] = BACK_OFF / 4 * scale_h
    return ceilings, slight


def _tangents(columns: Columns, values: Array, at_pu: Array) -> Rows:
    """Of the tangents at these loads, those that the solution breaks.

    A slope that cools goes on the signed flow. On the magnitude, which is only bounded from below, the solver would
    inflate that to fake the cooling.
    """
    flow_pu, slopes = values[columns.flow], Slopes(columns.asset.case, at_pu)
    ceilings, slight = _ceilings(columns, values)
    temperatures = ceilings.shape[1] // 2
    ends, peaks = slopes.values[:, :temperatures], slopes.values[:, temperatures:-1]
    # A peak at either edge of its interval is the end of one, and has that cut already.
    at_edge = (peaks <= ends) | (peaks == np.vstack([np.full(temperatures, np.nan), ends[:-1]]))
    ceilings[:, temperatures:-1][at_edge] = np.inf

    interval, output = np.nonzero(np.isfinite(ceilings))
    band = slopes.of(interval, output)
    cause = np.maximum(interval[:, None] - np.arange(band.shape[1]), 0)
    offset = slopes.values[interval, output] - (band * at_pu[cause]).sum(axis=1)
    room = ceilings[interval, output] - offset
    broken = (band * np.abs(flow_pu)[cause]).sum(axis=1) - room > slight[interval, output]
    interval, output, band, cause, offset, room = (
        each[broken] for each in (interval, output, band, cause, offset, room)
    )

    row, age = np.nonzero(band)
    cause, slope = cause[row, age], band[row, age]
    ages = output == ceilings.shape[1] - 1
    return columns.rows(
        np.r_[row, np.flatnonzero(ages)],
        np.r_[np.where(slope > 0, columns.magnitude[cause], columns.flow[cause]), columns.ageing[interval[ages]]],
        np.r_[np.where((slope < 0) & (flow_pu[cause] < 0), -slope, slope), -np.ones(ages.sum())],
        np.where(ages, -offset, room),
    )
