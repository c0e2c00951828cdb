"""Results in words, for a reader at a terminal."""
