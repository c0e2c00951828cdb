"""What the library raises."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .solution import Solution


class InputError(ValueError):
    """A scenario, policy, option or folder cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """The input was accepted, but may not mean what was intended."""


class SolveError(RuntimeError):
    """A solve gave no trustworthy answer.

    `status` is "not_converged" or "infeasible". `solution` is the last iterate, if there was one.
    """

    def __init__(self, message: str, status: str = "not_converged", solution: Solution | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.solution = solution
