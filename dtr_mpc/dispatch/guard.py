"""Stops a solver that is called directly, which would otherwise quietly solve a model without its thermal limits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import ScalarParam

from dtr_mpc.errors import InputError


class _Alarm(ScalarParam):  # type: ignore[misc]
    """A solver must evaluate it to read the model."""

    def __call__(self, exception: bool = True) -> None:
        if exception:
            raise InputError(
                "This model has thermal limits, which a solver that is called directly does not see. "
                "Call dtr_mpc.dispatch.solve(model), or deactivate the block that add_thermal_limits returned."
            )


def add_guard(block: Any) -> None:
    block.guard = guard = pyo.Block(concrete=True)
    guard.alarm, guard.variable = _Alarm(mutable=True), pyo.Var()
    guard.constraint = pyo.Constraint(expr=guard.alarm * guard.variable == 0)


@contextmanager
def unguarded(blocks: Sequence[Any]) -> Iterator[None]:
    """After a success the guards stay out, so that the user's own loops over a solved model do not trip on them."""
    guards = {block: block.guard for block in blocks if hasattr(block, "guard")}
    for block, guard in guards.items():
        block.del_component(guard)
    try:
        yield
    except BaseException:
        for block, guard in guards.items():
            block.guard = guard
        raise
