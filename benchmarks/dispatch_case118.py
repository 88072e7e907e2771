"""A day of pglib's case118 api with every transformer dynamic, against the same day at nameplate.

Each time is that of a whole study: reading the case, building the model, solving, replaying and the table.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_file, verdict

import dtr_mpc as dtr
from dtr_mpc.dispatch import run_study

REPEATS = 3
STUDY = """
series = "day.csv"
case = '{case}'
shedding_price = 3000

[[transformers]]
transformer = "odaf-400mva"
branches = "all"
rating_factor = {rating_factor}
"""


def write_study(folder: Path, rating_factor: float) -> Path:
    """A synthetic day whose load runs from 0.85 to 1.0 of the case's."""
    hour = np.arange(24)
    day = {
        "load_pu": 0.925 + 0.075 * np.cos(2 * np.pi * (hour - 17) / 24),
        "ambient_c": 12 + 5 * np.cos(2 * np.pi * (hour - 15) / 24),
    }
    pd.DataFrame(day, pd.date_range("2026-04-15", periods=24, freq="1h", name="time")).to_csv(folder / "day.csv")
    case = data_file("pglib_opf_case118_ieee__api.m").resolve()
    (folder / "study.toml").write_text(STUDY.format(case=case, rating_factor=rating_factor))
    return folder / "study.toml"


def timed(study: Path, policy: str) -> tuple[float, dtr.Result]:
    start = time.process_time()
    result = run_study(study, policy=policy)
    return time.process_time() - start, result


def targets(rating_factor: float, most: float) -> dict[str, bool]:
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), rating_factor)
        pairs = [(timed(study, "nameplate"), timed(study, "dynamic")) for _ in range(REPEATS)]
    static_s, dynamic_s = (min(pair[side][0] for pair in pairs) for side in (0, 1))
    static, dynamic = (result.summary for _, result in pairs[0])
    name = f"{len(dynamic['transformers'])} transformers at {rating_factor:.0%}"
    return {
        f"{name}: cuts are needed, and the limits hold: {dynamic['rounds']} rounds": dynamic["rounds"] > 1
        and dynamic["status"] == "optimal",
        f"{name}: cost {dynamic['cost']:,.0f}, under the static {static['cost']:,.0f}": dynamic["cost"]
        < static["cost"],
        f"{name}: {dynamic_s:.2f} s is {dynamic_s / static_s:.2f} times the static {static_s:.2f} s, at most {most}": (
            dynamic_s <= most * static_s
        ),
    }


if __name__ == "__main__":
    verdict(targets(1.0, 3) | targets(0.35, 6))
