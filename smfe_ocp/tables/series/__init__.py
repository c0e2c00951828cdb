"""One series of numbers over time, from a long or a wide table."""

from .series import Series, SeriesTable

__all__ = ["Series", "SeriesTable"]
