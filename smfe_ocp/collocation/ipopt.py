"""Solving a transcription with IPOPT."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array
from .assembly import Nlp
from .calls import Compiled
from .newton.evaluation import Evaluation
from .structure import Structure
from .transcription import Transcription

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would change the answers
    "bound_relax_factor": 0.0,  # by default the answer may lie just outside its bounds
    "nlp_scaling_method": "none",
    "mu_strategy": "monotone",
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
_COLD = {
    "max_iter": 250,
    "mu_init": 1e-3,
    "barrier_tol_factor": 100.0,
    "bound_mult_init_val": 0.1,
    # Costates estimated at a poor policy make the first steps far from convex. Starting from none saves a fifth.
    "constr_mult_init_max": 0.0,
}
# The cold start's push and barrier would lift a lever so far off its bound that it may end in another basin.
_GENTLE = _COLD | {"mu_init": 1e-4, "bound_push": 1e-3, "bound_frac": 1e-3}
_WARM = {
    "max_iter": 600,
    "mu_init": 1e-5,
    "barrier_tol_factor": 100.0,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}
_SOLVED = {option: 1e-14 if option.endswith(("push", "frac")) else value for option, value in _WARM.items()}
_STARTS: dict[str, dict[str, Any]] = {
    "cold": _COLD,
    "gentle": _GENTLE,
    "warm": _WARM,
    "hot": _WARM | {"mu_init": 1e-9},
    "solved": _SOLVED | {"mu_init": 1e-11},
}
# Rounding can stop IPOPT short of its tolerance. The caller's error estimate judges the result in any case.
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
# Scaled controls further than this from all bounds need no barrier.
_CLEAR_OF_BOUNDS = 0.005
# A guess whose residual is between these comes from a mesh that was nearly fine enough.
_SAME_MESH, _NEXT_TO_THE_ANSWER = 1e-10, 1e-5


class Result(NamedTuple):
    unknowns: Array
    multipliers: Array
    failure: str | None


class _Monitor(ca.Callback):  # type: ignore[misc]
    """Shows each iterate to `stop`, and ends the solve when that says so."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self.stop: Callable[[Array], bool] | None = None
        self.construct("monitor", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self.size) if ca.nlpsol_out(index) == "x" else ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        np.frombuffer(results[0])[0] = self.stop is not None and self.stop(np.frombuffer(arguments[0]))
        return 0


def _build(nlp: Nlp, start: str, tolerance: float) -> tuple[Compiled, _Monitor]:
    monitor = _Monitor(nlp.shape[1])
    accuracy = {"tol": tolerance, "acceptable_tol": max(1e-6, 10 * tolerance), "acceptable_constr_viol_tol": 1e-8}
    options = {
        "ipopt": _OPTIONS | _STARTS[start] | accuracy,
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


def _solver(where: Structure, start: str, tolerance: float) -> tuple[Compiled, _Monitor]:
    """That of a large problem is not kept, since it holds on to its factors."""
    if not where.is_small:
        return _build(where.nlp(), start, tolerance)
    if "nlp" not in where.solvers:
        where.solvers["nlp"] = where.nlp()
    if (start, tolerance) not in where.solvers:
        where.solvers[start, tolerance] = _build(where.solvers["nlp"], start, tolerance)
    return where.solvers[start, tolerance]


def _bound_multipliers(task: Transcription, unknowns: Array, multipliers: Array) -> Array:
    """What stationarity leaves for the bounds that the guess touches."""
    gradient = Evaluation(task, unknowns).lagrangian_gradient(multipliers)
    room = np.where(gradient > 0, unknowns - task.lower, task.upper - unknowns)
    return np.where(room < 1e-4, -gradient, 0.0)


def start_for(task: Transcription, unknowns: Array) -> str:
    """For a guess that solves a similar problem.

    A barrier only costs iterations away from all bounds or next to the answer, and would pull narrow steps off theirs.
    """
    where = task.structure
    controls = where.controls[task.lower[where.controls] < task.upper[where.controls]]
    room = np.minimum(unknowns - task.lower, task.upper - unknowns)[controls].min(initial=1.0)
    if len(where.shifts) or (room > _CLEAR_OF_BOUNDS and not where.limits):
        return "hot"
    residual = Evaluation(task, unknowns).residual
    return "hot" if _SAME_MESH < np.abs(residual).max() < _NEXT_TO_THE_ANSWER else "warm"


def minimise(
    task: Transcription,
    unknowns: Array,
    multipliers: Array,
    start: str,
    tolerance: float,
    stop: Callable[[Array], bool] | None = None,
) -> Result:
    """A local minimum near `unknowns`.

    The `start` is `cold`, `gentle` if it is also to stay near its bounds, `warm`, `hot`, or `solved` but for the last
    digits.
    """
    where, is_warm = task.structure, start not in ("cold", "gentle")
    at_bounds = _bound_multipliers(task, unknowns, multipliers) if is_warm else np.zeros(len(unknowns))
    solver, monitor = _solver(where, start, tolerance)
    lowest = np.where(np.arange(len(multipliers)) < where.equalities, 0.0, -np.inf)
    monitor.stop = stop
    try:
        inputs = (unknowns, task.parameters, task.lower, task.upper, lowest, np.zeros(len(lowest)))
        unknowns, _, _, _, multipliers, _ = solver(*inputs, at_bounds, multipliers)
    finally:
        monitor.stop = None
    status = solver.stats()["return_status"]
    return Result(unknowns, multipliers, None if status in _CONVERGED else f"IPOPT stopped with the status {status}")
