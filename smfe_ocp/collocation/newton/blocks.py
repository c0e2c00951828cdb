"""Small operations on stacks of matrices, one for each interval."""

import numpy as np

from ...base.arrays import Array


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def solved_and_inverted(matrices: Array, right: Array) -> tuple[Array, Array]:
    """A product with the inverse would lose the digits that a stiff limit leaves, and a solve keeps them."""
    both = np.linalg.solve(
        matrices, np.concatenate([right, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)], axis=-1)
    )
    return both[..., : right.shape[-1]], both[..., right.shape[-1] :]


def recurrence(matrices: Array, offsets: Array, start: Array) -> Array:
    """All of y₀ = start, y₁ = matrices₀ y₀ + offsets₀, …"""
    values = np.concatenate([start[None], offsets])
    for matrix, previous, following in zip(matrices, values, values[1:], strict=False):
        following += matrix.dot(previous)
    return values


def backward_recurrence(matrices: Array, offsets: Array, end: Array) -> Array:
    return recurrence(matrices[::-1], offsets[::-1], end)[::-1]


def equilibrated(matrices: Array) -> Array:
    """Symmetric matrices scaled so that no entry dwarfs the others, which keeps the signs of their eigenvalues."""
    for _ in range(3):
        scale = 1 / np.sqrt(np.abs(matrices).max(axis=-1, initial=1e-300))
        matrices = matrices * scale[..., None] * scale[..., None, :]
    return matrices


def negative_eigenvalues(matrices: Array) -> int:
    return int((np.linalg.eigvalsh(equilibrated(matrices)) < 0).sum())


def is_positive_definite(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True
