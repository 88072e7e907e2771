"""The rating problem for the typical ONAF unit, written for do-mpc.

It is given every advantage that a careful user would give it: the exact discrete model in place of
collocation, the same three points an interval, the same objective, and its own warm start.
"""

import math
import warnings

import casadi as ca
import numpy as np
from scipy.optimize import brentq

warnings.filterwarnings("ignore", module="do_mpc|casadi")  # of optional features, and of CasADi's newer NumPy rules
import do_mpc  # noqa: E402

LAGS_MIN = np.array([75.0, 14.0, 75.0])
FORECAST_ERROR, HEADROOM = 0.03, 6e-3


def settled(load_pu: ca.SX | float, ambient_c: ca.SX | float) -> ca.SX:
    gradient = 26 * (load_pu**2 + 1e-10) ** 0.65
    return ca.vertcat(ambient_c + 52 * ((1 + 6 * load_pu**2) / 7) ** 0.8, 2 * gradient, gradient)


def interval(state: ca.SX, load_pu: ca.SX | float, ambient_c: ca.SX | float, step_min: float) -> tuple[ca.SX, ...]:
    """The end state, the hot spot in the middle and at the end, and the ageing by Simpson's rule."""
    aim = settled(load_pu, ambient_c)
    states = [aim + (state - aim) * ca.DM(np.exp(-share * step_min / LAGS_MIN)) for share in (0, 0.5, 1)]
    hot = [each[0] + each[1] - each[2] for each in states]
    rates = [ca.exp((each - 98) * math.log(2) / 6) for each in hot]
    return states[-1], hot[1], hot[2], (rates[0] + 4 * rates[1] + rates[2]) * step_min / 360


class Peer:
    """Closed-loop steps over a series that starts at midnight."""

    def __init__(
        self, demand_pu: np.ndarray, ambient_c: np.ndarray, horizon: int, step_min: float, start_pu: float
    ) -> None:
        self.demand_pu, self.ambient_c, self.horizon, self.step_min = demand_pu, ambient_c, horizon, step_min
        self.now = 0
        model = do_mpc.model.Model("discrete", "SX")
        state, spent = model.set_variable("_x", "state", (3, 1)), model.set_variable("_x", "spent")
        rating = model.set_variable("_u", "rating")
        ambient, demand, same_day, budget, oil_limit, end_limit = ca.vertsplit(
            model.set_variable("_tvp", "given", (6, 1))
        )
        end, middle_hot, end_hot, ageing_h = interval(state, rating, ambient, step_min)
        z = (rating - demand) / (FORECAST_ERROR * demand)
        overshoot = ca.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) + z * (1 + ca.erf(z / math.sqrt(2))) / 2
        served = rating - FORECAST_ERROR * demand * overshoot
        over = [middle_hot - 120, end_hot - end_limit, end[0] - oil_limit, same_day * spent + ageing_h - budget]
        model.set_rhs("state", end)
        model.set_rhs("spent", same_day * spent + ageing_h)
        model.set_expression("cost", -served - HEADROOM * (rating - rating**2 / 7))
        model.set_expression("over", ca.vertcat(*over))
        model.setup()

        self.mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step, mpc.settings.store_full_solution = horizon, 1, False
        mpc.settings.supress_ipopt_output()
        mpc.set_objective(lterm=model.aux["cost"], mterm=ca.DM(0))
        mpc.set_rterm(rating=0)
        mpc.set_nl_cons("over", model.aux["over"], ub=0)
        mpc.bounds["lower", "_u", "rating"], mpc.bounds["upper", "_u", "rating"] = 0, 1.5
        self.given = mpc.get_tvp_template()
        mpc.set_tvp_fun(self._forecast)
        mpc.setup()
        self.state = np.r_[settled(start_pu, ambient_c[0]).full().ravel(), 0]
        mpc.x0, mpc.u0 = self.state, np.array([start_pu])
        mpc.set_initial_guess()

    def _forecast(self, _time: float) -> object:
        ahead, per_day = self.now + np.arange(self.horizon + 1), round(1440 / self.step_min)
        given = np.tile([0, 0, 1, 24, 105, 120.0], (len(ahead), 1))
        given[:, 0], given[:, 1], given[:, 2] = (self.ambient_c[ahead], self.demand_pu[ahead], ahead % per_day > 0)
        last_c = given[-2, 0]
        steady_pu = brentq(lambda load: last_c + 52 * ((1 + 6 * load**2) / 7) ** 0.8 + 26 * load**1.3 - 98, 0, 2)
        given[-2, 3:] = (ahead[-2] % per_day + 1) * self.step_min / 60, 98 - 26 * steady_pu**1.3, 98
        self.given.master = ca.DM(given.ravel())
        return self.given

    def step(self) -> float:
        """Plan, carry the first interval, and return its rating."""
        rating_pu = self.mpc.make_step(self.state).item()
        load_pu = min(rating_pu, self.demand_pu[self.now])
        end, _, _, ageing_h = interval(ca.DM(self.state[:3]), load_pu, self.ambient_c[self.now], self.step_min)
        spent_h = self.state[3] if self.now % round(1440 / self.step_min) else 0
        self.state = np.r_[end.full().ravel(), spent_h + float(ageing_h)]
        self.now += 1
        return rating_pu
