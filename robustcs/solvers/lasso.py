"""`lasso`: minimise sum |A x - y|^2 + lam sum |x| (Tibshirani 1996)."""

from functools import partial

from robustcs.optimise.base import Algorithm
from robustcs.solvers.tuning import weight

ALGORITHM = Algorithm(
    "lasso",
    "Least squares with an l1 penalty: the usual baseline, which outliers spoil.",
    weight.WeightedParams,
    partial(weight.minimise, p=2),
    complex=True,
    tv=True,
)
