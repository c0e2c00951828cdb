"""Plain records of results, what can be read from them, and their archive."""
