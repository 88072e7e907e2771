"""A synthetic PyPSA network at nameplate, within thermal limits, and under a schedule of ratings."""

import logging

import pypsa

import dtr_mpc as dtr
from dtr_mpc.dispatch import set_pypsa_ratings, solve_pypsa

logging.disable(logging.WARNING)
pypsa.options.api.legacy_string_dtype = False
day = dtr.read_series("winter-day").resample("1h").mean()

network = pypsa.Network()
network.set_snapshots(day.index)
network.add("Bus", ["grid", "town"])
network.add("Generator", "market", bus="grid", p_nom=200, marginal_cost=50)
network.add("Generator", "engine", bus="town", p_nom=30, marginal_cost=150)
network.add("Load", "town", bus="town", p_set=46 * day.load_pu)
network.add("Transformer", "T1", bus0="grid", bus1="town", s_nom=40, x=0.12)
quietly = {"include_objective_constant": True, "output_flag": False}

network.optimize(**quietly)
print(f"At nameplate:          {network.objective:.0f}")

result = solve_pypsa(network, {"T1": "onaf-40mva"}, day.ambient_c, initial_load_pu=0.7)
print(f"Within thermal limits: {network.objective:.0f}, with a hot spot of {result.table.hot_spot_max_c.max():.1f} °C")

schedule = dtr.rate("onaf-40mva", day.assign(load_pu=46 / 40 * day.load_pu), initial_load_pu=0.7)
set_pypsa_ratings(network, "T1", schedule)
network.optimize(**quietly)
print(f"Under a schedule:      {network.objective:.0f}")
