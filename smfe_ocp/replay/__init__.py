"""A second implementation of the game, in NumPy and SciPy, to check the first.

It takes the scenario's keys and parsed formulas, and must use nothing that the solvers derive from them.
"""
