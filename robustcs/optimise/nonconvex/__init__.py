"""Descent to a local minimum, for smooth losses and nonconvex penalties."""
