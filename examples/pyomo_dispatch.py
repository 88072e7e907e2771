"""Two generators feed a synthetic town: a cheap one through a transformer, and a dear one beside it."""

import pyomo.environ as pyo

import dtr_mpc as dtr
from dtr_mpc.dispatch import add_thermal_limits, solve

day = dtr.read_series("winter-day").resample("1h").mean()
demand_mw = (46 * day.load_pu).tolist()
hours = range(len(day))

model = pyo.ConcreteModel()
model.imported = pyo.Var(hours, within=pyo.NonNegativeReals)
model.local = pyo.Var(hours, bounds=(0, 30))
model.balance = pyo.Constraint(hours, rule=lambda m, t: m.imported[t] + m.local[t] == demand_mw[t])
model.cost = pyo.Objective(expr=sum(50 * model.imported[t] + 150 * model.local[t] for t in hours))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

add_thermal_limits(
    model, "onaf-40mva", flow_mva=model.imported, ambient_c=day.ambient_c, name="T1", initial_load_pu=0.7
)
result = solve(model)

print(result.table.assign(price=[model.dual[model.balance[t]] for t in hours]).round(2).to_string())
print(f"One more hour of life would save {result.summary['transformers']['T1']['marginal_value_of_life']:.0f}.")
