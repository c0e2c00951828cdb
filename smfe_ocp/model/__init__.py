"""From a scenario's states, transitions and formulas to the equations of the game."""

from .model import Model

__all__ = ["Model"]
