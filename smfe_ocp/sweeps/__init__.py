"""Solving many scenarios, in parallel and resumably."""

from .run import sweep

__all__ = ["sweep"]
