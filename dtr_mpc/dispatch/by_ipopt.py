"""A Pyomo model with nonlinear thermal constraints, solved by the IPOPT in CasADi's wheel.

The model reaches CasADi as an NL file, so no `ipopt` executable is needed.
"""

import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.nl_writer import NLWriter

from dtr_mpc.dispatch.extension import Part, integers_of
from dtr_mpc.dispatch.failure import DispatchError, Infeasible, Unbounded
from dtr_mpc.dispatch.nonlinear import Shooting
from dtr_mpc.dispatch.outcome import Solved
from dtr_mpc.errors import InputError

MOST_ROUNDS = 25
_FREE_ROUNDS = 5
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 1000,
        "mu_strategy": "adaptive",
        "honor_original_bounds": "yes",
        "acceptable_constr_viol_tol": 1e-6,
    },
}


def solve(model: Any, parts: list[Part], objective: Any) -> tuple[Solved, dict[Any, float]]:
    """Load the solution into the model, and give it with the duals."""
    if free := [variable for variable in integers_of(model) if not variable.fixed]:
        raise InputError(f"{free[0].name} is an integer variable, which IPOPT would relax. Use the solver highs.")
    program = _Program(model, parts)
    for rounds in range(1, MOST_ROUNDS + 1):
        program.run()
        if not (rejected := program.review(only_tighten=rounds > _FREE_ROUNDS)):
            break
    else:
        raise DispatchError(
            f"IPOPT did not converge: after {MOST_ROUNDS} rounds the replay still rejects the flows through "
            f"{', '.join(rejected)}. Try the solver highs, or dispatch within the ratings of `rate`."
        )
    for variable, value in zip(program.variables, program.values.tolist(), strict=False):
        variable.set_value(value, skip_validation=True)
    # CasADi always minimises, and its multipliers oppose Pyomo's, which are slopes of the objective by the bounds.
    duals = dict(zip(program.constraints, (-int(objective.sense) * program.multipliers).tolist(), strict=False))
    flows_pu = [program.values[flow] for flow, _ in program.places]
    return Solved(flows_pu, [part.life_values(duals) for part in parts], rounds), duals


class _Program:
    def __init__(self, model: Any, parts: list[Part]) -> None:
        self.nl, self.variables, self.constraints = _translated(model)
        position = {id(variable): number for number, variable in enumerate(self.variables)}
        own = ca.Function("own", [ca.vertcat(*self.nl.x)], [self.nl.f, ca.vertcat(*self.nl.g)]).expand()
        x = ca.MX.sym("x", len(self.variables))
        self.places, self.units = [], []
        for part in parts:
            asset, at = part.columns.asset, np.array([position.get(id(each), -1) for each in part.variables])
            flow, ageing = at[part.columns.flow].tolist(), at[part.columns.ageing].tolist()
            self.places.append((flow, ageing))
            self.units.append(Shooting(asset, x[flow], x[ageing] if asset.counts_life else None))
        cost, rows = own(x)
        problem = {
            "x": ca.vertcat(x, *(unit.states for unit in self.units)),
            "p": ca.vertcat(ca.MX(0, 1), *(unit.ratios for unit in self.units)),
            "f": cost,
            "g": ca.vertcat(rows, *(unit.rows for unit in self.units)),
        }
        self.ipopt = ca.nlpsol("dispatch", "ipopt", problem, _OPTIONS)
        self.values = np.concatenate([self.nl.x_init, *(unit.guess for unit in self.units)])
        for unit, (_, ageing) in zip(self.units, self.places, strict=True):
            if unit.asset.counts_life:
                self.values[ageing] = unit.idle_h

    def run(self) -> None:
        free = np.full(len(self.values) - len(self.variables), np.inf)
        lower, upper = zip((self.nl.g_lb, self.nl.g_ub), *(unit.row_bounds() for unit in self.units), strict=True)
        if np.any(np.greater(self.nl.x_lb + self.nl.g_lb, self.nl.x_ub + self.nl.g_ub)):
            raise Infeasible
        answer = self.ipopt(
            x0=self.values,
            p=np.concatenate([[], *(unit.ageing_ratio for unit in self.units)]),
            lbx=np.r_[self.nl.x_lb, -free],
            ubx=np.r_[self.nl.x_ub, free],
            lbg=np.concatenate(lower),
            ubg=np.concatenate(upper),
        )
        status = self.ipopt.stats()["return_status"]
        if status == "Infeasible_Problem_Detected":
            raise Infeasible
        if status == "Diverging_Iterates":
            raise Unbounded
        if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            raise DispatchError(
                f"IPOPT stopped without an answer ({status}). The model may be infeasible or unbounded. "
                "Give its variables bounds and starting values, or try the solver highs."
            )
        self.values, self.multipliers = answer["x"].full().ravel(), answer["lam_g"].full().ravel()

    def review(self, *, only_tighten: bool) -> list[str]:
        """Correct each unit's model, and name those for which the solution does not stand yet."""
        rejected = []
        for unit, (flow, ageing) in zip(self.units, self.places, strict=True):
            settled = unit.correct(self.values[flow], only_tighten=only_tighten) or only_tighten
            if not (settled and unit.asset.accepts(self.values[flow], self.values[ageing])):
                rejected.append(unit.asset.name)
        return rejected


def _translated(model: Any) -> tuple[Any, list[Any], list[Any]]:
    """The model in CasADi's terms, with its variables and constraints in the order that they have there."""
    suffixes = list(model.component_objects(pyo.Suffix, active=True))
    plain = {"linear_presolve": False, "scale_model": False, "export_defined_variables": False}
    nl = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        try:
            for suffix in suffixes:  # CasADi cannot read them
                suffix.deactivate()
            with path.open("w", newline="") as stream:
                written = NLWriter().write(model, stream, skip_trivial_constraints=True, **plain)
            nl.import_nl(str(path))
        except InfeasibleConstraintException:
            raise Infeasible from None
        except (RuntimeError, ValueError) as error:
            raise InputError(
                f"The model cannot be given to IPOPT: {str(error).splitlines()[-1]}. Use smooth, built-in functions."
            ) from None
        finally:
            for suffix in suffixes:
                suffix.activate()
    return nl, written.variables, written.constraints
