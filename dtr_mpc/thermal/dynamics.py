"""A unit's equations as CasADi functions, and the step that integrates them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from dtr_mpc.thermal.conditions import COOLING_OUT, USUAL, conditions
from dtr_mpc.thermal.model import Drive
from dtr_mpc.thermal.symbolic import Array, Expr, evaluate, function
from dtr_mpc.thermal.unit import Unit

_STIFF_LOAD_PU = 1.5  # nonlinear models speed up with load, so their time constants are taken here
_SETTLING_STEPS = 24
_SHARP_K, _SMOOTH_K = 2e-4, 0.5


class Dynamics:
    """The functions `rates`, `temperatures` and `settled`, each of a load and one record of conditions.

    They run the highest cooling stage that the record leaves in service. Thermostats are the simulator's business.
    """

    def __init__(self, unit: Unit, smooth: bool = False) -> None:
        """The optimiser's equations are `smooth`: their corners are rounded."""
        self.unit, self.smooth = unit, smooth
        self.size = len(unit.thermal.states)
        state, load, record = self.symbols()
        given = dict(zip(USUAL, ca.vertsplit(record), strict=True))
        ambient_c = given["ambient_c"] + unit.enclosure_k
        rounded = ca.sqrt(load**2 + 1e-4) if smooth else load  # powers of the load have a corner at zero
        blur_k = _SMOOTH_K if smooth else _SHARP_K
        each_rates, each_temperatures = [], []
        for stage in unit.stages:
            model = stage.thermal.scaled(given["oil_factor"], given["gradient_factor"])
            drive = Drive(rounded / stage.rating_pu, ambient_c, given["energised"], given["overexcited"], blur_k)
            each_rates.append(ca.vertcat(*model.rates(ca.vertsplit(state), drive)))
            each_temperatures.append(ca.vertcat(*model.temperatures(ca.vertsplit(state), drive).values()))
        rates, temperatures = self.of_stage(record, each_rates), self.of_stage(record, each_temperatures)
        rates[0] += given["oil_push"]
        jacobian = ca.jacobian(rates, state)

        self.names = unit.temperature_names
        self.oil = "top_oil" if "top_oil" in self.names else "bottom_oil"
        self.rates = function("rates", [state, load, record], [rates])
        self.jacobian = function("jacobian", [state, load, record], [jacobian])
        self.temperatures = function("temperatures", [state, load, record], [temperatures])
        self.is_lags = jacobian.sparsity().is_diag() and not ca.depends_on(jacobian, ca.vertcat(state, load))
        """Whether the states are independent linear lags, for which `advance` is exact."""

    def symbols(self) -> tuple[Expr, Expr, Expr]:
        """Fresh symbols for a state, a load and a record of conditions."""
        return ca.SX.sym("state", self.size), ca.SX.sym("load"), ca.SX.sym("conditions", len(USUAL))

    def of_stage(self, record: Expr, choices: Sequence[Expr]) -> Expr:
        """Of one choice for each cooling stage, the one for the stage that runs."""
        chosen = choices[-1]
        for out, choice in enumerate(reversed(choices[:-1]), start=1):
            chosen = ca.if_else(record[COOLING_OUT] >= out, choice, chosen)
        return chosen

    def ageing_rate(self, hot_spot_c: Expr) -> Expr:
        """V, held finite at the absurd temperatures that a solver may try."""
        return ca.exp(self.unit.insulation.log_ageing_rate(ca.fmin(hot_spot_c, 1000)))

    @cached_property
    def oil_direction(self) -> Array:
        """How the state changes when the whole unit is 1 K warmer."""
        names = self.unit.thermal.states
        return np.array([float(name == names[0] or name.endswith("_c")) for name in names])

    def warmed(self, state: Array, kelvin: float) -> Array:
        """The state with the whole unit this much warmer."""
        return np.append(state[: self.size] + kelvin * self.oil_direction, state[self.size :])

    @cached_property
    def settled(self) -> ca.Function:
        """The state that a steady load leads to."""
        state, load, record = self.symbols()
        rates, jacobian = self.rates(state, load, record), self.jacobian(state, load, record)
        if self.is_lags:
            return function("settled", [load, record], [ca.substitute(-rates / ca.diag(jacobian), state, 0 * state)])
        # Implicit Euler steps, each four times the last, follow the physics at first and end as Newton's method.
        minutes = ca.SX.sym("minutes")
        change = ca.solve(ca.SX.eye(self.size) / minutes - jacobian, rates)
        step = function("settling", [state, load, record, minutes], [state + change])
        load, record = ca.MX.sym("load"), ca.MX.sym("conditions", len(USUAL))
        lengths = ca.DM(4.0 ** np.arange(_SETTLING_STEPS)).T
        guess = ca.DM(self.oil_direction) * (record[0] + 20) + 10 * ca.DM(np.arange(self.size))
        return ca.Function("settled", [load, record], [step.fold(_SETTLING_STEPS)(guess, load, record, lengths)])

    @cached_property
    def time_constants_min(self) -> Array:
        """The time constant of each state under a heavy load, one row a cooling stage."""
        rows = []
        for out, stage in enumerate(reversed(self.unit.stages)):
            load_pu, usual = _STIFF_LOAD_PU * stage.rating_pu, conditions(USUAL["ambient_c"], cooling_out=out)
            (state,) = evaluate(self.settled, load_pu, usual)
            rows.append(-1 / np.diag(evaluate(self.jacobian, state, load_pu, usual)[0]))
        return np.array(rows[::-1])

    def advance(self, state: Expr, load: Expr, record: Expr, minutes: float) -> Expr:
        """One exponential Runge-Kutta step (Cox and Matthews): of third order, or of second for the optimiser.

        It integrates each state's own decay exactly, so it is stable at any length and exact for linear lags.
        """
        lags = self.time_constants_min
        z = -minutes / lags
        phi1 = np.expm1(z) / z
        phi2 = (phi1 - 1) / z
        phi3 = (phi2 - 1 / 2) / z

        def weight(by_stage: Array) -> Expr:
            return self.of_stage(record, [ca.DM(row) for row in minutes * by_stage])

        def drift(trial: Expr) -> Expr:
            """How far the rates at a trial state are from those of plain decay."""
            return self.rates(trial, load, record) - rates - weight(z / minutes**2) * (trial - state)

        rates = self.rates(state, load, record)
        predicted = state + weight(phi1) * rates
        if self.is_lags:
            return predicted
        if self.smooth:
            return predicted + weight(phi2) * drift(predicted)
        midway = drift(state + weight(np.expm1(z / 2) / z) * rates)
        at_end = drift(predicted + weight(2 * phi1) * midway)
        return predicted + weight(4 * phi2 - 8 * phi3) * midway + weight(4 * phi3 - phi2) * at_end


dynamics_of = lru_cache(maxsize=32)(Dynamics)
