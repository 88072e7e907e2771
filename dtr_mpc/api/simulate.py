"""Temperatures and ageing under a given load."""

from typing import Any

from dtr_mpc.api.inputs import Inputs, SeriesLike, TransformerLike, as_transformer, hedged, settled_load_pu, start
from dtr_mpc.api.options import Options
from dtr_mpc.api.results import Result, summary_of, table_of
from dtr_mpc.control.audit import audit, daily_budgets_h
from dtr_mpc.control.ledger import Ledger
from dtr_mpc.thermal.simulator import Trace, simulator_of
from dtr_mpc.thermal.symbolic import Array


def simulate(
    transformer: TransformerLike,
    series: SeriesLike,
    *,
    initial_load_pu: float | None = None,
    initial_top_oil_c: float | None = None,
    spent_h: float | None = None,
    ambient_margin_k: float = 0.0,
) -> Result:
    """Temperatures and ageing under the series' load. An excess over a limit is reported, not prevented."""
    options = Options(initial_load_pu, initial_top_oil_c, spent_h, ambient_margin_k)
    inputs = Inputs(as_transformer(transformer), series)
    load_pu, unit, outlook = (inputs.required_load_pu(), inputs.transformer.unit, hedged(inputs.outlook, options))
    first_pu = settled_load_pu(unit, outlook, options, inputs.notes, within_rating=False)
    state, ledger = start(unit, first_pu, outlook, options, inputs.notes)
    trace = simulator_of(unit, outlook.step_min).run(state, outlook.demand_pu, outlook.conditions)
    return Result(
        table_of(inputs, {"load_pu": load_pu}, trace), what_happened(inputs, {}, trace, outlook.demand_pu, ledger)
    )


def what_happened(inputs: Inputs, own: dict[str, Any], trace: Trace, load_pu: Array, ledger: Ledger) -> dict[str, Any]:
    """The summary of a load that was carried, held against the transformer's limits."""
    calendar = inputs.outlook.calendar
    budgets_h = daily_budgets_h(ledger, calendar, trace.ageing_h)
    excesses = audit(inputs.transformer.unit, trace, load_pu, calendar, budgets_h)
    return summary_of(inputs, own | {"load_max_pu": float(load_pu.max())}, trace, budgets_h, excesses)
