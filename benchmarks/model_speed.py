"""A warm re-solve of each model, 24 hourly intervals, against the IEC one. The models take turns."""

import time

import numpy as np
from common import verdict

import dtr_mpc as dtr

HORIZON, STEPS = 24, 72

onaf = dtr.Transformer.load("onaf-40mva")
refinements = ("ambient_lag", "variable_time_constant", "resistance_correction")
transformers = {
    "iec": onaf,
    "ieee-clause7": onaf.replace({"thermal.model": "ieee-clause7"}),
    "ieee-clause7, all switches": dtr.Transformer.load(
        "popescu-630kva", {f"thermal.{name}": True for name in refinements}
    ),
    "swift": onaf.replace({"thermal.model": "swift"}),
    "susa": onaf.replace({"thermal.model": "susa"}),
    "agboza": dtr.Transformer.load("ntnu-300mva", {"limits.current_pu": 1.5, "limits.ageing_h_per_day": 6}),
    "ieee-annex-g": dtr.Transformer.load("annex-g-52mva"),
    "iec, thermostat fans": dtr.Transformer.load("dnv-cupar"),
}
series = dtr.read_series("autumn-week")[["load_pu", "ambient_c"]].resample("1h").mean()
controllers = [dtr.Controller(transformer) for transformer in transformers.values()]

seconds = np.empty((STEPS, len(controllers)))
for now in range(STEPS):
    for column, controller in enumerate(controllers):
        started = time.perf_counter()
        schedule = controller.plan(series[now : now + HORIZON])
        seconds[now, column] = time.perf_counter() - started
        controller.observe(schedule.table[["load_pu", "ambient_c"]][:1])

median_ms = dict(zip(transformers, np.median(seconds[1:], axis=0) * 1e3, strict=True))
verdict(
    {
        f"{name}: {ms:.0f} ms, {ms / median_ms['iec']:.1f} times the IEC model, at most 20": ms <= 20 * median_ms["iec"]
        for name, ms in median_ms.items()
    }
)
