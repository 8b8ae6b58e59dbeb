"""Linear maps with a forward and an adjoint product: matrices, transforms and bases."""
