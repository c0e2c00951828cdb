"""Summaries, figures and saved results."""
