"""The methods that turn a model into trajectories."""
