"""Input that is refused, or doubted."""

import contextlib
import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """A scenario, policy, option or folder cannot be used. The message names the place and the cause."""


class NotSaved(InputError):
    """A result was found, but could not be written. Programs catch that as an InputError."""


class InputWarning(UserWarning):
    """The input was accepted, but may not mean what was intended."""


def warn(message: str) -> None:
    """Give an InputWarning that points at the user's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)
