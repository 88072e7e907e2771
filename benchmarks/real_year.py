"""A year of real load and weather in closed loop, with real forecast errors, against perfect foresight."""

import time

from common import peak_memory_mb, tetouan_year, verdict

import dtr_mpc as dtr

transformer = dtr.Transformer.load("onaf-40mva")
started = time.perf_counter()
result = dtr.backtest(transformer, tetouan_year(), compare=True, progress=True)
print(result.table.T.to_string(), f"{time.perf_counter() - started:.0f} s", sep="\n")

mpc, perfect = (result.summary["policies"][policy] for policy in ("mpc", "perfect"))
share, limits = mpc["served_pu_h"] / perfect["served_pu_h"], transformer.limits
worst_day_h, peaks = (mpc["worst_day"]["ageing_h"], (mpc["hot_spot_max_c"], mpc["top_oil_max_c"], mpc["load_max_pu"]))
verdict(
    {
        f"{share:.3%} of the perfect-foresight energy, at least 99.8 %": share >= 0.998 and not perfect["fallbacks"],
        "peaks of {:.2f} °C, {:.2f} °C and {:.3f} pu, within the limits".format(*peaks): all(
            peak <= limit
            for peak, limit in zip(peaks, (limits.hot_spot_c, limits.top_oil_c, limits.current_pu), strict=True)
        ),
        f"{worst_day_h:.3f} h of life on the worst day, at most 24": worst_day_h <= limits.ageing_h_per_day,
        f"{mpc['fallbacks']} fallbacks in {mpc['solves']} solves, none allowed": mpc["fallbacks"] == 0,
        f"{peak_memory_mb():.0f} MB at the peak, under 500": peak_memory_mb() < 500,
    }
)
