"""The indirect method: the conditions of Pontryagin, solved without an NLP solver."""
