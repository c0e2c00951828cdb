"""A fixed-point iteration on Pontryagin's conditions. It shares no code with the NLP but the problem and the scheme."""
