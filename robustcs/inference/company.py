"""What several signals that are solved in step tell one another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robustcs.optimise.base import Company
from robustcs.optimise.problem import Problem
from robustcs.types import Array


@dataclass
class Topic:
    """One array from each signal. A round sees those of the round before, whatever its order."""

    _posted: dict[int, Array] = field(default_factory=dict)
    _published: dict[int, Array] = field(default_factory=dict)
    _total: Array | None = None

    def post(self, signal: int, values: Array) -> None:
        self._posted[signal] = values

    def publish(self) -> None:
        if len({values.shape for values in self._posted.values()}) == 1:
            self._published = dict(sorted(self._posted.items()))
            self._total = np.sum(list(self._published.values()), axis=0)

    def others(self, signal: int) -> tuple[Array, int] | None:
        """The sum of what the other signals have said, and their number."""
        own = self._published.get(signal)
        count = len(self._published) - (own is not None)
        if self._total is None or not count:
            return None
        return (self._total if own is None else self._total - own), count


@dataclass(frozen=True)
class Seat:
    """One signal's place in the company."""

    signal: int
    support: Topic
    noise: Topic


def gather(problems: Sequence[Problem]) -> Company:
    """The problems, each with a seat."""
    support, noise = Topic(), Topic()

    def publish() -> None:
        support.publish()
        noise.publish()

    seated = [replace(one, seat=Seat(k, support, noise)) for k, one in enumerate(problems)]
    return Company(seated, publish)
