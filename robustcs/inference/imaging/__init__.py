"""Priors on the differences between neighbours, for images and other shaped signals."""
