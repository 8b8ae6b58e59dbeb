"""Iterations that several algorithms share."""
