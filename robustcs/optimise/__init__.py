"""Iterations that minimise an objective, and the driver that runs any solver."""
