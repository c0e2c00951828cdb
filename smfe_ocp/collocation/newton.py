"""The states under given controls, by Newton's method on the collocation equations, and their costates."""

import casadi as ca
import numpy as np

from ..arrays import Array, Indices
from ..runtime import Clock
from .assembly import sparsity
from .calls import Compiled
from .transcription import Transcription

# Up to this many states CasADi's sparse QR is the fastest, and spares importing SciPy. Its sparse LU hardly
# pivots, which is unstable for equations that run both ways.
_NARROW_BAND = 14


class _SquareSystem:
    """Linear systems with one sparsity pattern. A singular one has a solution of NaN."""

    def __init__(self, size: int, rows: Indices, columns: Indices, narrow: bool) -> None:
        self._size, self._rows, self._columns = size, rows, columns
        self._banded = {}
        if narrow:
            matrix, right = (ca.MX.sym("matrix", sparsity((size, size), rows, columns)), ca.MX.sym("right", size))
            solver = ca.Linsol("qr", "qr", matrix.sparsity(), {"eps": 0.0})
            for transposed in (False, True):
                self._banded[transposed] = Compiled(
                    ca.Function("solve", [matrix, right], [solver.solve(matrix, right, transposed)])
                )

    def solve(self, entries: Array, right: Array, transposed: bool = False) -> Array:
        try:
            if np.isfinite(entries).all():
                if self._banded:
                    return self._banded[transposed](entries, right)[0]
                return sparse_solve(self._rows, self._columns, entries, right, transposed, banded=True)
        except RuntimeError:
            pass
        return np.full(self._size, np.nan)


def sparse_solve(
    rows: Indices, columns: Indices, entries: Array, right: Array, transposed: bool = False, banded: bool = False
) -> Array:
    """Solve a square system given by its entries, sorted by column. Raises RuntimeError if it is singular."""
    from scipy.sparse import csc_matrix
    from scipy.sparse.linalg import splu

    matrix = csc_matrix((entries, rows, np.searchsorted(columns, np.arange(len(right) + 1))), shape=(len(right),) * 2)
    return splu(matrix, permc_spec="NATURAL" if banded else "COLAMD", relax=1, panel_size=4).solve(
        right, "T" if transposed else "N"
    )


class StateEquations:
    """The equations of a transcription without inequalities, as a square system in its open states."""

    def __init__(self, task: Transcription) -> None:
        where = task.structure
        self.task = task
        self.open = task.lower < task.upper
        self.open[where.controls] = False
        _, rows, columns = task.nlp.jacobian
        self._entries = self.open[columns]
        key = ("newton", np.isnan(task.instance.initial).tobytes(), np.isnan(task.instance.final).tobytes())
        if key not in where.solvers:
            position = np.cumsum(self.open) - 1
            narrow = len(where.final) <= _NARROW_BAND
            where.solvers[key] = _SquareSystem(
                where.equalities, rows[self._entries], position[columns[self._entries]], narrow
            )
        self._system: _SquareSystem = where.solvers[key]

    def solve(self, unknowns: Array, clock: Clock, iterations: int = 40) -> tuple[Array, float] | None:
        """The unknowns with the same controls and the states that they cause, and the cost; or None."""
        nlp, parameters = self.task.nlp, self.task.parameters
        for _ in range(iterations):
            clock.check()
            residual, entries = nlp.jacobian.values(unknowns, parameters)
            step = np.zeros(len(unknowns))
            step[self.open] = self._system.solve(entries[self._entries], -residual)
            size = np.max(np.abs(step) / (1 + np.abs(unknowns)))
            if not np.isfinite(size):
                return None
            for length in 0.5 ** np.arange(12):
                trial = unknowns + length * step
                cost, remaining = nlp.values(trial, parameters)
                if size < 1e-7:  # the next step would be about its square
                    return trial, float(cost[0])
                if np.abs(remaining).max() < 1e100 and np.linalg.norm(remaining) < np.linalg.norm(residual):
                    break
            else:
                return None
            unknowns = trial
        return None

    def multipliers(self, entries: Array, gradient: Array) -> Array:
        """The multipliers that make the Lagrangian stationary in the states: the discrete costate equations."""
        return self._system.solve(entries[self._entries], -gradient[self.open], transposed=True)
