"""The rating problem as the optimiser sees it: a coarse model, corrected by what the replay shows."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dtr_mpc.control import solvers
from dtr_mpc.control.bounds import EASING_K, RESOLUTION_PU, UNLIMITED_C, Bounds, Budget
from dtr_mpc.control.case import Case
from dtr_mpc.control.stagewise import Stage, program_of
from dtr_mpc.thermal.conditions import USUAL, Conditions, changed, conditions
from dtr_mpc.thermal.dynamics import dynamics_of
from dtr_mpc.thermal.grids import coarse_grid
from dtr_mpc.thermal.simulator import Simulator, Trace
from dtr_mpc.thermal.steady import continuous
from dtr_mpc.thermal.symbolic import Array, Expr
from dtr_mpc.thermal.unit import Unit

_HEADROOM = 6e-3  # the reward for spare rating; it costs up to 0.02 % of the worth that could be served
_SCALE = 100  # of the objective: the solvers start every multiplier at 1, and this puts most of them near it
_REACH = 2.5  # demand more than this many deviations over its forecast is not planned for
_BACK_OFF_K = 0.008
_BACK_OFF = 0.001  # of the life that the ratings decide on


class Row(NamedTuple):
    """A temperature that is constrained at one instant of the coarse grid."""

    name: str
    instant: int


class Correction(NamedTuple):
    """The worst case of the replay against the coarse model, at some ratings."""

    peak_k: dict[str, Array]
    end_k: dict[str, Array]
    ageing_ratio: Array


class Answer(NamedTuple):
    ratings_pu: Array
    life_value: Array
    """For each day: the worth, in value times pu·h, that one more hour of life would buy."""


class Formulation:
    """The stage of the problem for one unit and step.

    Its states are the thermal ones and the life spent so far in the day, less the day's budget. Its controls are the
    part of the rating that demand may reach, the spare part above that and, where life carries over, what the day
    takes over at midnight. The split keeps Newton's method out of the flat tail of the expectation.
    """

    def __init__(self, unit: Unit, step_min: float, density: int) -> None:
        dynamics = dynamics_of(unit, smooth=True)
        self.coarse = Simulator(dynamics, coarse_grid(step_min, dynamics.time_constants_min, density))
        self.stage = lru_cache(maxsize=2)(self._stage)

    @cached_property
    def rows(self) -> list[Row]:
        """A temperature needs the first instant only if it can jump, and inner ones only if it can turn."""
        dynamics, last = self.coarse.dynamics, len(self.coarse.grid.instants) - 1
        state, load, record = dynamics.symbols()
        temperatures = dynamics.temperatures(state, load, record)
        rows = []
        for name in dict.fromkeys(["hot_spot", dynamics.oil, *dynamics.unit.temperature_limits_c]):
            temperature = temperatures[dynamics.names.index(name)]
            jumps = ca.depends_on(temperature, ca.vertcat(load, record))
            turns = not dynamics.is_lags or ca.jacobian(temperature, state).nnz() > 1
            instants = [0] * jumps + list(range(1, last)) * turns + [last]
            rows += [Row(name, instant) for instant in instants]
        return rows

    def _stage(self, carries: bool) -> Stage:
        dynamics = self.coarse.dynamics
        state, _, record = dynamics.symbols()
        spent, reached, spare = ca.SX.sym("spent"), ca.SX.sym("reached"), ca.SX.sym("spare")
        rating, carried = reached + spare, ca.SX.sym("carried", int(carries))
        given = ca.SX.sym("given", 9)
        weight, demand, spread, life_per_h, new_day, covered, free, fixed_pu, granted = ca.vertsplit(given)

        end, path, _, ageing_h = self.coarse.march(state, free * rating + fixed_pu, record)
        taken_over = new_day * ca.sum1(carried)
        following = ca.vertcat(end, (1 - new_day) * spent - granted - covered * taken_over + life_per_h * ageing_h)
        rows = [path[dynamics.names.index(name), instant] for name, instant in self.rows]
        rows += [rating] + [spent + taken_over] * carries
        cost = -_SCALE * (weight * _expected_served(reached, demand, spread) + _HEADROOM * (rating - rating**2 / 7))
        controls = ca.vertcat(reached, spare, carried)
        return Stage(ca.vertcat(state, spent), controls, ca.vertcat(given, record), following, ca.vertcat(*rows), cost)


def _expected_served(rating: Expr, demand: Expr, spread: Expr) -> Expr:
    """E[min(rating, D)] for a normal D."""
    z = (rating - demand) / spread
    return rating - spread * (ca.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) + z * (1 + ca.erf(z / math.sqrt(2))) / 2)


def _without_thermostats(case: Case) -> Conditions:
    """The conditions with the cooling fixed where the continuous rating has it. The correction does the rest."""
    records = case.outlook.conditions
    if not case.unit.has_thermostat:
        return records
    (cooling_out,) = continuous(case.planned_unit, conditions(records["ambient_c"].max())).cooling_out
    return changed(records, cooling_out=np.maximum(records["cooling_out"], cooling_out))


formulation_of = lru_cache(maxsize=32)(Formulation)


class Problem:
    """One case within its bounds, ready to be solved under any correction.

    The pattern of finite bounds is the same in every solve: when it changes, CasADi 3.8 builds Fatrop anew
    and drops its options.
    """

    def __init__(self, case: Case, bounds: Bounds, density: int) -> None:
        self.case, self.bounds = case, bounds
        self.formulation = formulation_of(case.planned_unit, case.outlook.step_min, density)
        outlook = case.outlook
        self.state, self.conditions = case.state[: self.formulation.coarse.dynamics.size], _without_thermostats(case)
        days = len(outlook.calendar.firsts)
        self.budget = bounds.budget or Budget(np.ones(days), np.zeros(days), np.zeros(days))
        self.carries = bool(self.budget.carry_h.any())
        self.program = program_of(self.formulation.stage(self.carries), len(outlook))
        # Life is counted in hours at the allowed rate, and worth against its mean, so that any case is well scaled.
        self.life_unit_h = max(case.unit.limits.ageing_h_per_day, self.budget.free_h.max()) / 24
        worth = outlook.value * np.clip(outlook.demand_pu, 0.02, 1)
        self.worth_unit = float(worth.mean()) or 1.0
        self._lowest_c = self.formulation.coarse.paths(self.state, bounds.floor_pu, self.conditions)

    def sketch(self, ratings_pu: Array) -> Trace:
        """What the coarse model makes of these ratings."""
        return self.formulation.coarse.run(self.state, ratings_pu, self.conditions)

    def correction(self, sketch: Trace, worst: Trace) -> Correction:
        return Correction(
            {name: peak - sketch.peak_c[name] for name, peak in worst.peak_c.items()},
            {name: end - sketch.end_c[name] for name, end in worst.end_c.items()},
            worst.ageing_h / sketch.ageing_h,
        )

    def solve(self, solver: str, guess_pu: Array, sketch: Trace, correction: Correction, warm: bool) -> Answer | None:
        """The best ratings by the corrected model, searched from a guess and its sketch."""
        outlook, stage = self.case.outlook, self.program.stage
        calendar, count = outlook.calendar, len(outlook)
        spent, reached, spare = stage.states - 1, stage.states, stage.states + 1
        life_per_h = correction.ageing_ratio / self.life_unit_h * bool(self.bounds.budget)
        # Where a rating has no room, the solver is given a dummy to move. The ageing of a hot start that it cannot
        # affect may be thousands of times the rest, so that is booked beforehand.
        fixed = self.bounds.cap_pu <= self.bounds.floor_pu
        settled = np.logical_and.accumulate(fixed)
        granted, grants = self._granted(life_per_h, settled), np.zeros(count)
        grants[calendar.firsts] = granted
        life_per_h[settled] = 0
        new_day = np.zeros(count)
        new_day[calendar.firsts[1:]] = 1
        # A certain demand is a bound on `reached`, with the bend of the expectation moved out of the way.
        certain = outlook.spread_pu < RESOLUTION_PU
        reach = np.minimum(outlook.demand_pu + _REACH * outlook.spread_pu, 4)
        given = np.column_stack(
            [
                outlook.value / self.worth_unit,
                np.where(certain, 14, outlook.demand_pu),
                np.where(certain, 1, outlook.spread_pu),
                life_per_h,
                new_day,
                calendar.by_interval(calendar.covered),
                ~fixed,
                fixed * self.bounds.floor_pu,
                grants,
                self.conditions.view((np.float64, len(USUAL))),
            ]
        )

        guess = np.zeros((count + 1, stage.states + stage.controls))
        guess[0, :spent], guess[1:, :spent] = self.state, sketch.states
        life = np.cumsum(life_per_h * sketch.ageing_h)
        guess[1:, spent] = life - calendar.by_interval(np.r_[0, life[calendar.lasts[:-1]]] + granted)
        guess[:-1, reached], guess[:-1, spare] = np.minimum(guess_pu, reach), np.maximum(guess_pu - reach, 0)

        lower, upper = np.full_like(guess, -np.inf), np.full_like(guess, np.inf)
        lower[0, : stage.states] = upper[0, : stage.states] = guess[0, : stage.states]
        lower[:-1, reached], upper[:-1, reached], lower[:-1, spare] = -1, reach, 0
        upper[1:, spent] = calendar.by_interval(granted + 1)  # which never binds
        upper[calendar.lasts + 1, spent] = 0

        upper_rows = np.zeros((count, stage.states + stage.rows))
        for column, row in enumerate(self.formulation.rows, start=stage.states):
            upper_rows[:, column] = self._ceiling(row, correction)
        if self.carries:
            lower[:-1, -1], upper[:-1, -1] = 0, 1
            upper[calendar.firsts[1:], -1] = self.budget.carry_h[1:] / self.life_unit_h + 1e-6
            upper_rows[:, -1] = np.r_[1, upper[1:-1, spent]]
        lower_rows = np.zeros_like(upper_rows)
        lower_rows[:, stage.states :] = -np.inf
        rating = stage.states + len(self.formulation.rows)
        lower_rows[:, rating] = self.bounds.floor_pu - RESOLUTION_PU / 10
        upper_rows[:, rating] = self.bounds.cap_pu + np.where(fixed, 1, RESOLUTION_PU / 10)

        guess, lower, upper = (values.ravel()[: -stage.controls] for values in (guess, lower, upper))
        solution = solvers.solve(
            self.program, solver, solvers.Numbers(guess, given, lower, upper, lower_rows, upper_rows), warm
        )
        if solution is None:
            return None
        costate = solution.multipliers.reshape(count, -1)[calendar.lasts, spent]
        life_value = np.maximum(-costate, 0) / _SCALE * self.worth_unit * outlook.step_min / 60 / self.life_unit_h
        variables = solution.variables[: -stage.states].reshape(count, -1)
        return Answer(variables[:, reached] + variables[:, spare], life_value)

    def _granted(self, life_per_h: Array, booked: NDArray[np.bool_]) -> Array:
        """What each day may spend, less what is booked beforehand."""
        calendar = self.case.outlook.calendar
        log_rates = self.case.unit.insulation.log_ageing_rate(self._lowest_c["hot_spot"])
        least = life_per_h * (np.exp(log_rates) @ self.formulation.coarse.grid.weights) / 60
        granted = (self.budget.granted_h - _BACK_OFF * self.budget.free_h) / self.life_unit_h
        return np.asarray(np.maximum(granted, calendar.daily(least) + 1e-4) - calendar.daily(least * booked))

    def _ceiling(self, row: Row, correction: Correction) -> Array:
        name, count = row.name, len(self.case.outlook)
        limit = self.bounds.ceiling_c.get(name, np.full(count, UNLIMITED_C))
        # Most of an easing is there for the replay to forgive, and not for the optimiser to use.
        limit = np.maximum(limit - 0.8 * EASING_K, np.minimum(limit, self.case.unit.temperature_limits_c.get(name, 0)))
        ceiling = limit - correction.peak_k[name]
        if row.instant == len(self.formulation.coarse.grid.instants) - 1:
            onward = np.append(limit[1:], self.bounds.end_c.get(name, UNLIMITED_C))
            ceiling = np.minimum(ceiling, onward - correction.end_k[name])
        return np.asarray(np.maximum(ceiling - _BACK_OFF_K, self._lowest_c[name][:, row.instant] + _BACK_OFF_K))
