"""Certified minima of convex objectives."""
