"""Thermal limits in economic dispatch: for a Pyomo model, a study file, PyPSA and pandapower."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dtr_mpc.dispatch.failure import DispatchError
    from dtr_mpc.dispatch.for_pandapower import add_pandapower_controller
    from dtr_mpc.dispatch.for_pyomo import add_thermal_limits, solve
    from dtr_mpc.dispatch.for_pypsa import set_pypsa_ratings, solve_pypsa
    from dtr_mpc.dispatch.study.run import run_study

__all__ = [
    "DispatchError",
    "add_pandapower_controller",
    "add_thermal_limits",
    "run_study",
    "set_pypsa_ratings",
    "solve",
    "solve_pypsa",
]

# Names load on first use, so that nobody waits for a library that they do not use.
_HOMES = {
    "DispatchError": "failure",
    "add_pandapower_controller": "for_pandapower",
    "add_thermal_limits": "for_pyomo",
    "run_study": "study.run",
    "set_pypsa_ratings": "for_pypsa",
    "solve": "for_pyomo",
    "solve_pypsa": "for_pypsa",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
