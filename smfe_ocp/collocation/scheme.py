"""Gauss-Legendre collocation on the unit interval.

The scheme is symmetric in time, so it treats equations that run backward like those that run forward, and
the multipliers of the discrete problem obey the same scheme as its states (Hager, 2000).
"""

import numpy as np
from numpy.polynomial import legendre

from ..base.arrays import Array

# The order is twice this at the nodes. Between them, states have order DEGREE + 1 and controls DEGREE.
DEGREE = 4


def powers(fractions: Array, count: int) -> Array:
    """The power basis about the middle of the interval, where it is well conditioned."""
    return np.vander(2 * np.asarray(fractions) - 1, count, increasing=True)


def differentiation(count: int) -> Array:
    """The matrix that takes a polynomial's coefficients to those of its derivative."""
    return np.diag(2.0 * np.arange(1, count), k=1)


class Scheme:
    """The method with `degree` Gauss points, whose order at the nodes is twice that.

    A state's polynomial is known by its values on the `support`. `slopes` takes those to its derivatives at the
    `points`, and `right_end` to its value at 1.
    """

    def __init__(self, degree: int) -> None:
        roots, weights = legendre.leggauss(degree)
        self.degree = degree
        self.points: Array = (roots + 1) / 2
        self.weights: Array = weights / 2
        self.support: Array = np.append(0.0, self.points)
        self._coefficients = np.linalg.inv(powers(self.support, degree + 1))
        self.slopes: Array = powers(self.points, degree + 1) @ differentiation(degree + 1) @ self._coefficients
        self.right_end: Array = self._coefficients.sum(axis=0)

    def interpolation(self, fractions: Array) -> Array:
        """The matrix that takes a state's values on the support to those at these fractions of the interval."""
        return powers(fractions, self.degree + 1) @ self._coefficients


MIDPOINT, GAUSS = Scheme(1), Scheme(DEGREE)
POINTS, WEIGHTS, SUPPORT, SLOPES, RIGHT_END = GAUSS.points, GAUSS.weights, GAUSS.support, GAUSS.slopes, GAUSS.right_end


def _lobatto(count: int) -> tuple[Array, Array]:
    # The roots are real, but from NumPy 2.5 on they come as complex numbers.
    inner = legendre.legroots(legendre.legder([0] * (count - 1) + [1])).real
    x = np.concatenate([[-1.0], inner, [1.0]])
    integrals = legendre.legvander(x, count) @ legendre.legint(np.eye(count), lbnd=-1)
    return (x + 1) / 2, integrals @ np.linalg.inv(legendre.legvander(x, count - 1)) / 2


# Errors are measured at Lobatto points. They lie between the Gauss points, where the equations hold by
# construction, and include both ends. Row i of the matrix integrates from the left end to probe i.
PROBES, PROBE_INTEGRALS = _lobatto(11)
PROBE_WEIGHTS: Array = PROBE_INTEGRALS[-1]
