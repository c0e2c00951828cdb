"""Solving a transcription with IPOPT (Wächter and Biegler, 2006)."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ..base.arrays import Array
from .calls import Compiled
from .evaluation import Evaluation
from .result import Result
from .structure import Structure
from .transcription import Transcription

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would change the answers
    "bound_relax_factor": 0.0,  # by default the answer may lie just outside its bounds
    "nlp_scaling_method": "none",
    "mu_strategy": "monotone",
    "max_iter": 300,
    "barrier_tol_factor": 100.0,
    "acceptable_iter": 8,
    "tiny_step_tol": 1e-12,  # with a tiny J, rounding keeps the slope above the tolerance and the steps at this size
    # MUMPS's own scaling can take minutes on these banded matrices. Its matching, ahead of an AMF ordering,
    # avoids delayed pivots, which with many groups is worth a factor of ten.
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 7,
    "mumps_pivot_order": 2,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "mu_superlinear_decrease_power": 1.8,
}
# AMF fills in the couplings between all draws, and a step can take minutes. PORD's nested dissection keeps them apart.
_FOR_DRAWS = {"mumps_pivot_order": 4}


def _warm_start(barrier: float, push: float) -> dict[str, Any]:
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": barrier} | {f"warm_start_{name}": push for name in pushes}


# By whether the start solves the problem but for the last digits.
_STARTS = {False: _warm_start(1e-5, 1e-6), True: _warm_start(1e-11, 1e-14)}
# Rounding can stop IPOPT short of its tolerance. The caller's error estimate judges the result in any case.
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")


class _Monitor(ca.Callback):  # type: ignore[misc]
    """Asks `should_stop` after each iteration."""

    def __init__(self) -> None:
        super().__init__()
        self.should_stop: Callable[[], bool] | None = None
        self.construct("monitor", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        np.frombuffer(results[0])[0] = self.should_stop is not None and self.should_stop()
        return 0


def _build(where: Structure, is_solved: bool, tolerance: float) -> tuple[Compiled, _Monitor]:
    nlp, monitor = where.nlp, _Monitor()
    accuracy = {"tol": tolerance, "acceptable_tol": max(1e-6, 10 * tolerance), "acceptable_constr_viol_tol": 1e-8}
    options = {
        "ipopt": _OPTIONS | _STARTS[is_solved] | accuracy | (_FOR_DRAWS if where.draws > 1 else {}),
        "grad_f": nlp.gradient,
        "jac_g": nlp.jacobian,
        "hess_lag": nlp.hessian,
        "iteration_callback": monitor,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "print_time": False,
        "show_eval_warnings": False,
        "inputs_check": False,
    }
    return Compiled(ca.nlpsol("ipopt", "ipopt", nlp.values, options)), monitor


def _solver(where: Structure, is_solved: bool, tolerance: float) -> tuple[Compiled, _Monitor]:
    """That of a large problem is not kept, since it holds on to its factors."""
    if not where.is_small:
        return _build(where, is_solved, tolerance)
    if (is_solved, tolerance) not in where.solvers:
        where.solvers[is_solved, tolerance] = _build(where, is_solved, tolerance)
    return where.solvers[is_solved, tolerance]


def _bound_multipliers(task: Transcription, unknowns: Array, multipliers: Array) -> Array:
    """What stationarity leaves for the bounds that the guess touches."""
    gradient = Evaluation(task, unknowns).lagrangian_gradient(multipliers)
    room = np.where(gradient > 0, unknowns - task.lower, task.upper - unknowns)
    return np.where(room < 1e-4, -gradient, 0.0)


def minimise(
    task: Transcription,
    unknowns: Array,
    multipliers: Array,
    tolerance: float,
    is_solved: bool = False,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """A local minimum near `unknowns`, which may be one already but for the last digits."""
    where, at_bounds = task.structure, _bound_multipliers(task, unknowns, multipliers)
    solver, monitor = _solver(where, is_solved, tolerance)
    lowest = np.where(np.arange(len(multipliers)) < where.equalities, 0.0, -np.inf)
    monitor.should_stop = should_stop
    try:
        inputs = (unknowns, task.parameters, task.lower, task.upper, lowest, np.zeros(len(lowest)))
        unknowns, _, _, _, multipliers, _ = solver(*inputs, at_bounds, multipliers)
    finally:
        monitor.should_stop = None
    status = solver.stats()["return_status"]
    return Result(unknowns, multipliers, None if status in _CONVERGED else f"IPOPT stopped with the status {status}")
