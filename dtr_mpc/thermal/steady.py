"""Settled states, and the continuous rating."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtr_mpc.thermal.conditions import USUAL, Conditions, changed
from dtr_mpc.thermal.dynamics import dynamics_of
from dtr_mpc.thermal.simulator import side_by_side
from dtr_mpc.thermal.symbolic import Array, evaluate
from dtr_mpc.thermal.unit import Thermostat, Unit

_HALVINGS = 22


class Continuous(NamedTuple):
    """The continuous rating under each record of conditions, what limits it, and where the unit settles."""

    rating_pu: Array
    limited_by: NDArray[np.str_]
    settled_c: dict[str, Array]
    cooling_out: Array
    """The stages that do not run there: out of service, or left off by a thermostat."""


def settle(unit: Unit, load_pu: float, record: Conditions, oil_c: float | None = None) -> Array:
    """The state after a long time at this load, with the oil then moved to `oil_c` if that is given.

    Fans that a thermostat could have left off are off: that is the hotter start.
    """
    dynamics = dynamics_of(unit)

    def temperatures_c(state: Array, record: Conditions) -> dict[str, float]:
        return dict(zip(dynamics.names, evaluate(dynamics.temperatures, state, load_pu, record)[0][0], strict=True))

    for stage, thermostat, running in _stages(unit, record):  # noqa: B007
        state: Array = evaluate(dynamics.settled, load_pu, running)[0][0]
        if thermostat is None or temperatures_c(state, running)[thermostat.sensor] < thermostat.on_c:
            break
    if oil_c is not None:
        for _ in range(12):  # Newton's method, as the oil need not be a state
            now_c, nudged_c = (temperatures_c(dynamics.warmed(state, by), running)[dynamics.oil] for by in (0, 0.01))
            state = dynamics.warmed(state, (oil_c - now_c) * 0.01 / (nudged_c - now_c))
    return np.append(state, stage) if unit.has_thermostat else state


def continuous(unit: Unit, conditions: Conditions, ageing_rate: ArrayLike | None = None) -> Continuous:
    """The steady load that just keeps every limit, and `ageing_rate` or else the daily allowance."""
    count, names = len(conditions), dynamics_of(unit).names
    rate = np.broadcast_to(unit.limits.ageing_h_per_day / 24 if ageing_rate is None else ageing_rate, count)
    chosen: list[Array] = []
    for _, thermostat, running in reversed(_stages(unit, conditions)):
        found = [*evaluate(side_by_side(_bisection(unit), count), running, rate), running["cooling_out"][:, None]]
        if thermostat:  # this stage stands where its own rating does not start the next
            stays = found[2][:, [names.index(thermostat.sensor)]] < thermostat.on_c
            found = [np.where(stays, own, higher) for own, higher in zip(found, chosen, strict=True)]
        chosen = found
    rating, excess, settled, cooling_out = chosen
    nearest = np.array(["ageing", *unit.temperature_limits_c], dtype="U16")[excess.argmax(axis=1)]
    nearest[rating[:, 0] >= unit.limits.current_pu] = "current"
    return Continuous(rating[:, 0], nearest, dict(zip(names, settled.T, strict=True)), cooling_out[:, 0])


def _stages(unit: Unit, conditions: Conditions) -> list[tuple[int, Thermostat | None, Conditions]]:
    """Each stage that the unit can rest in, with its thermostat and the conditions that make it run."""
    top = len(unit.stages) - 1
    return [
        (number, stage.thermostat, changed(conditions, cooling_out=np.maximum(conditions["cooling_out"], top - number)))
        for number, stage in enumerate(unit.stages)
        if stage.thermostat or number == top
    ]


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
