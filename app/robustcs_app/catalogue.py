"""The algorithms as the API and the command line describe them."""

from functools import cache

from robustcs.schema.catalogue import AlgorithmInfo
from robustcs.solvers.registry import ALGORITHMS


@cache
def catalogue() -> list[AlgorithmInfo]:
    """Every algorithm, with the JSON Schema of its parameters."""
    return [
        AlgorithmInfo(
            name=name,
            summary=algorithm.summary,
            complex=algorithm.complex,
            tv=algorithm.tv,
            params=algorithm.params.model_json_schema(),
        )
        for name, algorithm in ALGORITHMS.items()
    ]
