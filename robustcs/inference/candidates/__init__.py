"""Ways to an answer other than message passing."""
