"""The necessary conditions of a stated model, derived with SymPy for a reader."""
