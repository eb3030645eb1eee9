"""Tasks, probes, displays and the simulated participant."""
