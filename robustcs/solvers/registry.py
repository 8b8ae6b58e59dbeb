"""Every algorithm, by name."""

from robustcs.optimise.base import Algorithm
from robustcs.solvers import (
    auto,
    bp_sep,
    cmn_adm,
    huber_fista,
    l1_l1,
    lasso,
    liht,
    lp_adm,
    lp_rls,
    lq_min,
    lqla_admm,
    md_iht,
    omp,
    pdca,
    smoothed_apg,
)

_MODULES = (
    auto,
    l1_l1,
    lasso,
    lp_adm,
    md_iht,
    cmn_adm,
    smoothed_apg,
    lqla_admm,
    pdca,
    huber_fista,
    bp_sep,
    liht,
    omp,
    lq_min,
    lp_rls,
)

ALGORITHMS: dict[str, Algorithm] = {module.ALGORITHM.name: module.ALGORITHM for module in _MODULES}
