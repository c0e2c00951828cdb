"""Solving many scenarios, in parallel and resumably."""
