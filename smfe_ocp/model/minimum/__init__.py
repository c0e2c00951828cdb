"""The minimiser of the government's Hamiltonian over the box of levers."""

from .minimiser import Minimum, minimise, minimise_along, minimiser_kind

__all__ = ["Minimum", "minimise", "minimise_along", "minimiser_kind"]
