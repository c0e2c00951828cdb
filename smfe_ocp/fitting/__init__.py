"""Estimating a scenario's numbers from counts, by maximum likelihood through the agents' equilibrium."""
