"""Choosing a tier for each period: relax, round, and search locally."""
