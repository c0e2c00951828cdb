"""What the methods share: starts, refinement, and the search among local optima."""
