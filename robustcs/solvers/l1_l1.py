"""`l1-l1`: minimise sum |A x - y| + lam sum |x|, the problem of YALL1 (Yang and Zhang 2011)."""

from functools import partial

from robustcs.optimise.base import Algorithm
from robustcs.solvers.tuning import weight

ALGORITHM = Algorithm(
    "l1-l1",
    "Least absolute deviations with an l1 penalty: convex, robust, and solved with a duality gap.",
    weight.WeightedParams,
    partial(weight.minimise, p=1),
    complex=True,
    tv=True,
)
