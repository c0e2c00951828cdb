"""The nonlinear parts of the discrete problem, each differentiated once for a single point."""

from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ..arrays import Indices
from .calls import sx_function
from .problem import Problem


def _nonzeros(matrix: ca.SX) -> tuple[ca.SX, Indices, Indices]:
    rows, columns = matrix.sparsity().get_triplet()
    return ca.vec(matrix.nz[:]), np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)


class Term:
    """A cost and constraint rows that depend on a few scaled unknowns, on local data and on shared numbers."""

    def __init__(self, unknowns: ca.SX, data: ca.SX, shared: ca.SX, cost: ca.SX, rows: ca.SX) -> None:
        self._inputs = [unknowns, data, shared]
        self._cost, self._rows = cost, rows
        self.row_count = rows.numel()
        self.values = sx_function("values", self._inputs, [cost, rows])

    @cached_property
    def gradient(self) -> ca.Function:
        return sx_function("gradient", self._inputs, [ca.gradient(self._cost, self._inputs[0])])

    @cached_property
    def jacobian(self) -> tuple[ca.Function, Indices, Indices]:
        """A function for the nonzeros, with their rows and columns."""
        values, rows, columns = _nonzeros(ca.jacobian(self._rows, self._inputs[0]))
        return sx_function("jacobian", self._inputs, [values]), rows, columns

    @cached_property
    def hessian(self) -> tuple[ca.Function, Indices, Indices]:
        """The upper triangle for the Lagrangian, whose weights (cost, rows) are the first input."""
        weights = ca.SX.sym("weights", 1 + self.row_count)
        lagrangian = ca.dot(weights, ca.vertcat(self._cost, self._rows))
        values, rows, columns = _nonzeros(ca.triu(ca.hessian(lagrangian, self._inputs[0])[0]))
        return sx_function("hessian", [weights, *self._inputs], [values]), rows, columns


@lru_cache(maxsize=16)
def terms(problem: Problem) -> tuple[Term, Term, Term | None]:
    """The stage, terminal and limit terms. Local data are a time, an interval's width and a Gauss weight."""
    sizes = [problem.stage.numel_in(1), problem.stage.numel_in(2), problem.terminal.numel_in(1)]
    x, u, z = (ca.SX.sym(name, size) for name, size in zip("xuz", sizes, strict=True))
    x_scale, u_scale, z_scale = (ca.SX.sym("scale", size) for size in sizes)
    p, cost_scale = ca.SX.sym("p", problem.stage.numel_in(3)), ca.SX.sym("cost_scale")
    shared = ca.vertcat(p, x_scale, u_scale, z_scale, cost_scale)
    data = ca.SX.sym("data", 3)
    t, width, weight = ca.vertsplit(data)

    rates, running, algebraic = problem.stage(t, x * x_scale, u * u_scale, p)
    rows = ca.vertcat(width * rates / x_scale, algebraic)
    stage = Term(ca.vertcat(x, u), data, shared, width * weight * running / cost_scale, rows)
    final, rows = problem.terminal(x * x_scale, z * z_scale, p)
    terminal = Term(ca.vertcat(x, z), data, shared, final / cost_scale, rows)
    if problem.limit is None:
        return stage, terminal, None
    return (
        stage,
        terminal,
        Term(ca.vertcat(x, z), data, shared, ca.SX(0), problem.limit(t, x * x_scale, z * z_scale, p)),
    )
