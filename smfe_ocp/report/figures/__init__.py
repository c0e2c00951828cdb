"""Figures of results. Only this package imports Matplotlib."""
