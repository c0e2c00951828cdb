"""What a solve raises when it has no answer."""

from .solution import Solution


class SolveError(RuntimeError):
    """A solve gave no trustworthy answer.

    `status` is "not_converged" or "infeasible". `solution` is the last iterate, if there was one.
    """

    def __init__(self, message: str, status: str = "not_converged", solution: Solution | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.solution = solution


def unless_failed(solution: Solution) -> Solution:
    if solution.status != "converged":
        raise SolveError(solution.message, solution.status, solution)
    return solution
