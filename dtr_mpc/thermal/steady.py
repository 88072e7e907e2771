"""Settled states, and the continuous rating."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtr_mpc.thermal.conditions import USUAL, Conditions
from dtr_mpc.thermal.dynamics import dynamics_of
from dtr_mpc.thermal.simulator import side_by_side
from dtr_mpc.thermal.symbolic import Array, evaluate
from dtr_mpc.thermal.unit import Unit

_HALVINGS = 22


class Continuous(NamedTuple):
    """The continuous rating under each record of conditions, what limits it, and where the unit settles."""

    rating_pu: Array
    limited_by: NDArray[np.str_]
    settled_c: dict[str, Array]


def temperatures_at(unit: Unit, state: Array, load_pu: float, record: Conditions) -> dict[str, float]:
    """The temperatures of one state."""
    dynamics = dynamics_of(unit)
    (values,) = evaluate(dynamics.temperatures, state, load_pu, record)
    return dict(zip(dynamics.names, values[0].tolist(), strict=True))


def settle(unit: Unit, load_pu: float, record: Conditions, top_oil_c: float | None = None) -> Array:
    """The state after a long time at this load, with the oil then moved to `top_oil_c` if that is given."""
    dynamics = dynamics_of(unit)
    state: Array = evaluate(dynamics.settled, load_pu, record)[0][0]
    if top_oil_c is None:
        return state
    return state + dynamics.oil_direction * (top_oil_c - temperatures_at(unit, state, load_pu, record)["top_oil"])


def continuous(unit: Unit, conditions: Conditions, ageing_rate: ArrayLike | None = None) -> Continuous:
    """The steady load that just keeps every limit, and `ageing_rate` or else the daily allowance."""
    count = len(conditions)
    rate = np.broadcast_to(unit.limits.ageing_h_per_day / 24 if ageing_rate is None else ageing_rate, count)
    rating, excess, settled = evaluate(side_by_side(_bisection(unit), count), conditions, rate)
    at_current = rating[:, 0] >= unit.limits.current_pu
    nearest = np.array(["ageing", *unit.temperature_limits_c])[excess.argmax(axis=1)]
    settled_c = dict(zip(dynamics_of(unit).names, settled.T, strict=True))
    return Continuous(rating[:, 0], np.where(at_current, "current", nearest), settled_c)


@lru_cache(maxsize=32)
def _bisection(unit: Unit) -> ca.Function:
    """The search, inside CasADi, where it is quick enough for the control loop."""
    dynamics = dynamics_of(unit)
    load, record, rate = ca.MX.sym("load"), ca.MX.sym("conditions", len(USUAL)), ca.MX.sym("rate")
    settled = dynamics.temperatures(dynamics.settled(load, record), load, record)
    by_name = dict(zip(dynamics.names, ca.vertsplit(settled), strict=True))
    excess = ca.vertcat(
        unit.insulation.log_ageing_rate(by_name["hot_spot"]) - ca.log(rate),
        *(by_name[name] - limit for name, limit in unit.temperature_limits_c.items()),
    )
    judge = ca.Function("judge", [load, record, rate], [excess, settled])

    stride = ca.MX.sym("stride")
    trial = ca.fmin(load + stride, unit.limits.current_pu)
    holds = ca.mmax(judge(trial, record, rate)[0]) <= 0
    halving = ca.Function("halving", [load, record, rate, stride], [ca.if_else(holds, trial, load)])
    if dynamics.is_lags:
        halving = halving.expand()
    strides = ca.DM(unit.limits.current_pu * 0.5 ** np.arange(_HALVINGS)).T
    rating = halving.fold(_HALVINGS)(0, record, rate, strides)
    return ca.Function("continuous", [record, rate], [rating, *judge(rating, record, rate)])
