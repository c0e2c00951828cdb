"""The public calls, one a file, and the objects that they return."""
