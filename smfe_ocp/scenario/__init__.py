"""What the user asks: the scenario, and the files that describe it."""

from .scenario import Scenario

__all__ = ["Scenario"]
