"""The instants within an interval at which temperatures are computed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from dtr_mpc.thermal.symbolic import Array


class Grid(NamedTuple):
    """Instants from the start of an interval to its end, with their quadrature weights, all in minutes."""

    instants: Array
    weights: Array


def fine_grid(step_min: float, time_constants_min: Array, *, even: bool = False) -> Grid:
    """Simpson panels, narrow where the fastest state still moves and wider later. They judge every schedule.

    They stay `even` for a unit whose fans can start at any moment.
    """
    fastest, slowest = time_constants_min.min(), time_constants_min.max()
    edges = [0.0]
    while edges[-1] < step_min:
        edges.append(edges[-1] + min((fastest + (0 if even else edges[-1])) / 10, slowest / 20))
    widths = np.diff(edges) * step_min / edges[-1]
    weights = np.zeros(2 * len(widths) + 1)
    weights[:-1:2] += widths / 6
    weights[1::2] += widths * 4 / 6
    weights[2::2] += widths / 6
    return Grid(np.r_[0, np.cumsum(np.repeat(widths / 2, 2))], weights)


def coarse_grid(step_min: float, time_constants_min: Array, density: int) -> Grid:
    """The few Gauss-Lobatto points that the optimiser can afford."""
    count = min(6, round(1.3 + 2 * math.sqrt(step_min / time_constants_min.min())))
    count = density * max(count - 1, 1) + 1
    legendre = Legendre.basis(count - 1)
    points = np.r_[-1, legendre.deriv().roots(), 1]
    return Grid((points + 1) * step_min / 2, step_min / (count * (count - 1) * legendre(points) ** 2))
