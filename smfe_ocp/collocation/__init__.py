"""Gauss collocation for any optimal-control problem with conditions at both ends."""
