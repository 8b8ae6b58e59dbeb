"""Losses of the residual: value, gradient and prox."""
