"""Whether a contact matrix makes sense."""

from collections.abc import Sequence

from ..base.errors import InputError

Matrix = Sequence[Sequence[float]]

# Shares of the contacts that are not reciprocated. Surveys commonly reach the first, and seldom the second.
_NOTABLE_IMBALANCE, _GROSS_IMBALANCE = 0.15, 0.35


def check_contacts(matrix: Matrix, size: int) -> None:
    widths = sorted({len(row) for row in matrix})
    if len(matrix) != size or widths != [size]:
        raise InputError(
            f"mixing.contacts: has {len(matrix)} rows of {' or '.join(map(str, widths)) or 0} entries, but "
            f"{size} groups need a matrix of shape {size} x {size}"
        )
    if not any(map(any, matrix)):
        raise InputError("mixing.contacts: all entries are zero, so nobody meets anybody")
    # The spectral radius is zero exactly when peeling off groups without contacts leaves none.
    left = set(range(size))
    while isolated := {k for k in left if not any(matrix[k][other] for other in left)}:
        left -= isolated
    if not left:
        raise InputError(
            "mixing.contacts: no chain of contacts leads back to its start, so the spectral radius is zero"
        )


def _imbalance(matrix: Matrix, populations: Sequence[float]) -> float:
    """The share of contacts between groups that the other side does not report."""
    pairs = [
        (populations[k] * matrix[k][other], populations[other] * matrix[other][k])
        for k in range(len(matrix))
        for other in range(k)
    ]
    total = sum(map(sum, pairs))
    return sum(abs(there - back) for there, back in pairs) / total if total else 0.0


def contact_doubts(matrix: Matrix, populations: Sequence[float]) -> list[str]:
    """Two groups have as many contacts with each other whichever side counts them, unless the matrix is misread."""
    transpose = list(zip(*matrix, strict=True))
    given, transposed = _imbalance(matrix, populations), _imbalance(transpose, populations)
    if given <= _NOTABLE_IMBALANCE:
        return []
    if transposed < given / 2:
        cause = f" and its transpose is not ({transposed:.0%})"
    elif _imbalance(matrix, [1.0] * len(matrix)) < given / 4:
        cause = (
            " and close to symmetric. If it is per capita, multiply each column by its group's population; if it "
            "counts the contacts of whole groups, divide each row by its group's"
        )
    elif given > _GROSS_IMBALANCE:
        cause = ", and so is its transpose. Check the order of the groups and their populations"
    else:
        return []
    return [
        f"mixing.contacts: is far from reciprocal for these populations ({given:.0%} imbalance){cause}; "
        "row k must hold the contacts of one member of group k"
    ]
