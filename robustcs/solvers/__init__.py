"""The algorithms, and the driver that runs them."""
