"""The direct method: a collocation NLP, solved by IPOPT."""
