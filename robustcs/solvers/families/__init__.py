"""What the algorithms of one family share, with the choice of their parameters."""
