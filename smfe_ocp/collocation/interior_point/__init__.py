"""A primal-dual interior-point method that uses the band structure of collocation."""

from .method import LIMITS_NOT_KEPT, Iterate, Schedule, minimise
from .settings import InteriorPointSettings

__all__ = ["LIMITS_NOT_KEPT", "InteriorPointSettings", "Iterate", "Schedule", "minimise"]
