"""A whole closed-loop step, 96 intervals of 15 min, against do-mpc on the same problem.

Ours is timed through the public `Controller`, from DataFrame to checked and explained table, with the measurement
taken in. The two take turns, so that a busy machine slows both alike.
"""

import time

import numpy as np
from common import verdict
from peer_do_mpc import Peer

import dtr_mpc as dtr

HORIZON, STEPS, START_PU = 96, 288, 0.6

series = dtr.read_series("autumn-week")[["load_pu", "ambient_c"]].resample("15min").interpolate()
peer = Peer(series.load_pu.to_numpy(), series.ambient_c.to_numpy(), HORIZON, 15, START_PU)
controller = dtr.Controller("onaf-40mva", initial_load_pu=START_PU)


def our_step(now: int) -> float:
    rating_pu = controller.plan(series[now : now + HORIZON]).table.rating_pu.iloc[0]
    measured = series[now : now + 1]
    controller.observe(measured.assign(load_pu=min(rating_pu, measured.load_pu.iloc[0])))
    return rating_pu


seconds, ratings = np.empty((2, STEPS, 2))
for now in range(STEPS):
    for side, step in enumerate((our_step, lambda _: peer.step())):
        started = time.perf_counter()
        ratings[now, side] = step(now)
        seconds[now, side] = time.perf_counter() - started

ours_ms, theirs_ms = np.median(seconds[1:], axis=0) * 1e3
served = np.minimum(ratings, series.load_pu.to_numpy()[:STEPS, None]).sum(axis=0)
apart_pu = np.median(np.abs(ratings[:, 0] - ratings[:, 1]))
print(f"median step: dtr-mpc {ours_ms:.1f} ms, do-mpc {theirs_ms:.1f} ms")
verdict(
    {
        f"the same problem: energy {served[0] / served[1] - 1:+.3%} apart, ratings {apart_pu:.4f} pu in the median": (
            abs(served[0] / served[1] - 1) < 1e-3 and apart_pu < 0.002
        ),
        f"{theirs_ms / ours_ms:.1f} times as fast, at least 5": theirs_ms / ours_ms >= 5,
    }
)
