"""The epidemic game, written once for any number of groups."""

from .model import Model

__all__ = ["Model"]
