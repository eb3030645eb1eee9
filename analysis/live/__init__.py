"""Causal estimates of wandering. Training, `predict` and the monitor all go through this code."""
