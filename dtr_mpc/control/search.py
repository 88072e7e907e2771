"""Finding ratings that the replay accepts: by the optimiser if it can, by bisection if not."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dtr_mpc.control.bounds import RESOLUTION_PU, Bounds, round_down
from dtr_mpc.control.case import Case
from dtr_mpc.control.problem import Correction, Problem
from dtr_mpc.thermal.simulator import Trace
from dtr_mpc.thermal.steady import continuous
from dtr_mpc.thermal.symbolic import Array

BISECTION = "bisection"

_ROUNDS = 8
_SETTLED_K = 0.03
_SETTLED_AGEING = 0.003
_TRIMS = 1e-4 * 2.0 ** np.arange(9)  # a solver's answer that needs more than 2.6 % taken off is no answer


class Found(NamedTuple):
    """Ratings that keep `bounds` in the worst case."""

    ratings_pu: Array
    worst: Trace
    bounds: Bounds
    solver: str
    life_value: Array | None


def search(case: Case, bounds: Bounds, solvers: list[str], guess_pu: Array) -> Found:
    """The best ratings that any of the solvers finds, or else safe ones."""
    problem = Problem(case, bounds)
    guess_pu = np.clip(guess_pu, bounds.floor_pu, bounds.cap_pu)
    for solver in solvers:
        if found := _optimise(problem, solver, guess_pu):
            return found
    return _bisect(case, bounds)


def _optimise(problem: Problem, solver: str, ratings_pu: Array) -> Found | None:
    """Solve, replay, and solve again until the coarse model's correction holds at the answer."""
    case, bounds = problem.case, problem.bounds
    sketch = problem.sketch(ratings_pu)
    correction = problem.correction(sketch, case.worst(ratings_pu))
    for _ in range(_ROUNDS):
        answer = problem.solve(solver, ratings_pu, sketch, correction)
        if answer is None or not np.isfinite(answer.ratings_pu).all():
            return None
        life_value = answer.life_value
        # An interior-point solver stops just short of a bound that it is pressed against.
        at_cap = answer.ratings_pu > bounds.cap_pu - 2 * RESOLUTION_PU
        ratings_pu = np.where(at_cap, bounds.cap_pu, np.maximum(round_down(answer.ratings_pu), bounds.floor_pu))
        sketch, worst = problem.sketch(ratings_pu), case.worst(ratings_pu)
        before, correction = correction, problem.correction(sketch, worst)
        if _settled(bounds, worst, before, correction):
            break

    trimmed_pu = ratings_pu
    for trim in _TRIMS:
        if bounds.kept_by(worst, case.outlook.calendar):
            return Found(trimmed_pu, worst, bounds, solver, life_value)
        trimmed_pu = np.maximum(round_down(ratings_pu * (1 - trim)), bounds.floor_pu)
        worst = case.worst(trimmed_pu)
    return None


def _settled(bounds: Bounds, worst: Trace, before: Correction, after: Correction) -> bool:
    """Whether the correction has stopped moving wherever a bound is near enough to feel it."""

    def moved(slack_k: Array, change_k: Array) -> bool:
        return bool(np.any((np.abs(change_k) > _SETTLED_K) & (slack_k + np.minimum(change_k, 0) < 2 * _SETTLED_K)))

    return not (
        any(
            moved(top - worst.peak_c[name], after.peak_k[name] - before.peak_k[name])
            for name, top in bounds.ceiling_c.items()
        )
        or any(
            moved(top - worst.end_c[name][-1], after.end_k[name][-1] - before.end_k[name][-1])
            for name, top in bounds.end_c.items()
        )
        or np.any(np.abs(after.ageing_ratio / before.ageing_ratio - 1) > _SETTLED_AGEING)
    )


def _bisect(case: Case, bounds: Bounds) -> Found:
    """Start from the floor, which is safe, and raise one stretch after another toward the continuous rating.

    The first stretches are short, so that a hot start holds down only its own intervals.
    """
    outlook, calendar = case.outlook, case.outlook.calendar
    if bounds.budget:
        hours = (calendar.lasts - calendar.firsts + 1) * outlook.step_min / 60
        steady = continuous(case.unit, outlook.conditions, calendar.by_interval(bounds.budget.granted_h / hours))
        aim_pu = np.clip(round_down(steady.rating_pu), bounds.floor_pu, bounds.cap_pu)
        bounds = replace(
            bounds, cap_pu=aim_pu, capped_by=np.where(aim_pu < bounds.cap_pu, steady.limited_by, bounds.capped_by)
        )

    def safe(trial_pu: Array) -> bool:
        return bounds.kept_by(case.worst(trial_pu), calendar)

    ratings_pu = bounds.floor_pu
    doubling = 2 ** np.arange(int(calendar.lasts[0]).bit_length())
    for first, stop in pairwise(np.unique(np.r_[calendar.firsts, doubling, len(outlook)])):
        aim_pu = ratings_pu.copy()
        aim_pu[first:stop] = bounds.cap_pu[first:stop]
        ratings_pu = _furthest_safe(ratings_pu, aim_pu, safe)
    return Found(ratings_pu, case.worst(ratings_pu), bounds, BISECTION, None)


def _furthest_safe(safe_pu: Array, aim_pu: Array, safe: Callable[[Array], bool]) -> Array:
    if safe(aim_pu):
        return aim_pu
    while (aim_pu - safe_pu).max() > 1.5 * RESOLUTION_PU:
        middle_pu = round_down((safe_pu + aim_pu) / 2)
        safe_pu, aim_pu = (middle_pu, aim_pu) if safe(middle_pu) else (safe_pu, middle_pu)
    return safe_pu
