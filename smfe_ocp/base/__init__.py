"""What every layer may use: array types, limits on input, errors, and the clock."""
