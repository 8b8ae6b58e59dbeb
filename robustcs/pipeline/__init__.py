"""The one way of every request: check, normalise, describe."""
