"""Both kinds of stack, on matrices that are built from their eigenvalues."""

import numpy as np
import pytest

from smfe_ocp.collocation.newton.stacks import FactoredStack, Stack

pytestmark = pytest.mark.parametrize("kind", [Stack, FactoredStack])


def with_eigenvalues(rng, eigenvalues):
    turns = np.linalg.qr(rng.normal(size=(*eigenvalues.shape, eigenvalues.shape[-1])))[0]
    return turns * eigenvalues[:, None] @ turns.swapaxes(1, 2)


@pytest.mark.parametrize("rows", [1, 7, 90])
def test_negative_eigenvalues_are_counted_however_the_rows_are_scaled(kind, rows):
    rng = np.random.default_rng(rows)
    eigenvalues = rng.choice([-1, 1], (6, rows)) * rng.uniform(0.1, 10, (6, rows))
    scale = 10 ** rng.uniform(-6, 6, (6, rows, 1))
    matrices = scale * with_eigenvalues(rng, eigenvalues) * scale.swapaxes(1, 2)
    assert kind(matrices).negative_eigenvalues() == (eigenvalues < 0).sum()


def test_solutions_and_inverses_undo_the_matrices(kind):
    rng = np.random.default_rng(0)
    matrices, wanted = rng.normal(size=(3, 50, 50)), rng.normal(size=(3, 50, 4))
    stack = kind(matrices)
    np.testing.assert_allclose(stack.solve_one(1, matrices[1] @ wanted[1]), wanted[1], atol=1e-9)
    np.testing.assert_allclose(stack.inverses @ matrices @ wanted, wanted, atol=1e-9)
    np.testing.assert_allclose(stack.solve(matrices @ wanted), wanted, atol=1e-9)
    np.testing.assert_allclose(stack.solve_vectors((matrices @ wanted)[..., 0]), wanted[..., 0], atol=1e-9)


def test_a_singular_matrix_is_refused(kind):
    with pytest.raises(np.linalg.LinAlgError):
        kind(np.ones((2, 3, 3))).solve(np.ones((2, 3, 1)))
