"""Ratings from a forecast: once, or again and again as time moves on."""

import pandas as pd

from dtr_mpc.api.inputs import Inputs, SeriesLike, TransformerLike, as_transformer, hedged, settled_load_pu, start
from dtr_mpc.api.options import FORECAST_ERROR, Options
from dtr_mpc.api.results import Result, Schedule, energy_summary, rating_columns, summary_of, table_of
from dtr_mpc.api.simulate import set_aside, what_happened
from dtr_mpc.control import solvers
from dtr_mpc.control.controller import RecedingHorizon
from dtr_mpc.control.observer import Estimate
from dtr_mpc.control.outlook import Outlook
from dtr_mpc.errors import InputError
from dtr_mpc.io.columns import FORECASTS, READINGS
from dtr_mpc.thermal.dynamics import dynamics_of
from dtr_mpc.thermal.simulator import Trace

LONGEST_PLAN = pd.Timedelta(days=10, hours=1)  # the hour is for a clock change
_WORRYING_FACTOR = 1.2


def rate(
    transformer: TransformerLike,
    forecast: SeriesLike,
    *,
    initial_load_pu: float | None = None,
    initial_top_oil_c: float | None = None,
    spent_h: float | None = None,
    forecast_error: float = FORECAST_ERROR,
    ambient_margin_k: float = 0.0,
    solver: str = "fatrop",
) -> Schedule:
    """The most that the unit may carry in each interval of the forecast."""
    controller = Controller(
        transformer,
        initial_load_pu=initial_load_pu,
        initial_top_oil_c=initial_top_oil_c,
        spent_h=spent_h,
        forecast_error=forecast_error,
        ambient_margin_k=ambient_margin_k,
        solver=solver,
    )
    return controller.plan(forecast)


class Controller:
    """The receding horizon, for your own loop: `plan`, let time pass, `observe`, and plan again.

    It carries the thermal state, the ageing ledger and the warm start. The keywords are those of `rate`,
    and the start is set at the first time that it sees.
    """

    def __init__(
        self,
        transformer: TransformerLike,
        *,
        initial_load_pu: float | None = None,
        initial_top_oil_c: float | None = None,
        spent_h: float | None = None,
        forecast_error: float = FORECAST_ERROR,
        ambient_margin_k: float = 0.0,
        solver: str = "fatrop",
    ) -> None:
        self._transformer = as_transformer(transformer)
        self._options = Options(initial_load_pu, initial_top_oil_c, spent_h, ambient_margin_k, forecast_error)
        self._solvers = solvers.chain(solver)
        self._horizon: RecedingHorizon | None = None
        self._time: pd.Timestamp | None = None
        self._step: pd.Timedelta | None = None
        self._doubts: list[str] = []

    @property
    def time(self) -> pd.Timestamp | None:
        """Now: where the next forecast or measurement must start."""
        return self._time

    def plan(self, forecast: SeriesLike) -> Schedule:
        """The schedule for a forecast that starts now. Planning does not move time on."""
        inputs = Inputs(self._transformer, forecast, self._step)
        if len(inputs.index) * inputs.step > LONGEST_PLAN:
            raise InputError(
                f"{inputs.source}: it covers {len(inputs.index) * inputs.step / pd.Timedelta(days=1):.4g} days, and a "
                "plan takes ten at most. Cut it, or run a backtest over it."
            )
        inputs.ignore(READINGS, "a forecast has no measurements. To start from one, give the initial top oil")
        inputs.ignore(FORECASTS, "a plan takes its forecast from the load and ambient columns")
        outlook = hedged(inputs.outlook, self._options)
        horizon = self._horizon_at(inputs, outlook, within_rating=True)
        plan = horizon.plan(outlook)
        inputs.notes.warnings += self._doubts
        if (factor := max(horizon.estimate.factors.values())) > _WORRYING_FACTOR:
            inputs.notes.warnings.append(f"Measured rises are {factor:.2f} times the model's. Check the cooling.")

        found = plan.found
        if found.failed:
            inputs.notes.warnings.append(
                f"No usable answer came from {' or '.join(found.failed)}; {found.solver} gave it."
            )
        own = {
            "status": plan.status,
            "solver": found.solver,
            "forecast_error": self._options.forecast_error,
            "ambient_margin_k": self._options.ambient_margin_k,
            **horizon.estimate.factors,
            **energy_summary(inputs, plan.ratings_pu),
            "marginal_value_of_life": None if found.life_value is None else float(found.life_value[0]),
        }
        return Schedule(
            table_of(inputs, rating_columns(inputs, plan.ratings_pu, plan.limited_by), plan.trace),
            summary_of(inputs, own, plan.trace, plan.budgets_h, plan.excesses),
        )

    def observe(self, measurements: SeriesLike) -> Result:
        """Move time on through these intervals: their load, their ambient and any measured temperatures.

        Returns the temperatures and the ageing that the controller takes them to have had.
        """
        inputs = Inputs(self._transformer, measurements, self._step)
        load_pu, outlook = inputs.carried_load_pu(), inputs.outlook
        horizon = self._horizon_at(inputs, outlook, within_rating=False)
        ledger, readings, traces = horizon.ledger, inputs.readings_c(), []
        doubted: list[tuple[int, str]] = []
        for now in range(len(outlook)):
            seen = horizon.observe(
                outlook[now : now + 1], outlook.demand_pu[now], {name: values[now] for name, values in readings.items()}
            )
            traces.append(seen.trace)
            doubted += [(now, name) for name in seen.set_aside]
        self._doubts = set_aside(inputs, [(now, name) for name in seen.set_aside])
        inputs.notes.warnings += set_aside(inputs, doubted)
        self._time = inputs.index[-1] + inputs.step
        trace = Trace.joined(traces)
        summary = what_happened(inputs, {}, trace, outlook.demand_pu, ledger)
        return Result(table_of(inputs, {"load_pu": load_pu}, trace), summary)

    def _horizon_at(self, inputs: Inputs, outlook: Outlook, *, within_rating: bool) -> RecedingHorizon:
        """The horizon, which is started if need be and must stand at the first time of `inputs`."""
        first = inputs.index[0]
        if self._horizon is None or self._time is None:
            unit = self._transformer.unit
            load_pu = settled_load_pu(unit, outlook, self._options, inputs.notes, within_rating=within_rating)
            state, ledger = start(unit, load_pu, outlook, self._options, inputs.notes)
            self._horizon = RecedingHorizon(unit, self._solvers, Estimate.starting(dynamics_of(unit), state), ledger)
        elif first != self._time or first.utcoffset() != self._time.utcoffset():
            raise InputError(
                f"{inputs.source}: it starts at {first}, but the controller stands at {self._time}. "
                "Start there, in the same time zone; to move on, observe the intervals between."
            )
        self._time, self._step = first, inputs.step
        return self._horizon
