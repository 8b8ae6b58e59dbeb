"""Penalties of x: value and prox."""
