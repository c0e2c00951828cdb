"""Checking a user's own solution."""

from .audit import Audit, audit

__all__ = ["Audit", "audit"]
