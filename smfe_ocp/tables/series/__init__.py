"""One series of numbers over time, from a long or a wide table."""

from .series import Series
from .table import SeriesTable
from .times import Dating

__all__ = ["Dating", "Series", "SeriesTable"]
