"""The batches that a checkpoint holds, which a run uses even if it would now choose others.

An earlier release may have judged the same results otherwise, and so have run more circuits or
deeper ones. They have been paid for.
"""

import math
from collections.abc import Iterable


class SavedBatches:
    """Where the saved batches lie, without their results.

    The circuits of each scale are numbered. A batch is given as (scale, start, size), where
    ``start`` is the number of its first circuit. Of those with one scale and start, the longest
    counts.

    Attributes:
        circuits: How many circuits the batches hold in all.
    """

    def __init__(self, batches: Iterable[tuple[int, int, int]]) -> None:
        self._sizes = {(scale, start): size for scale, start, size in sorted(batches)}
        self.circuits = sum(self._sizes.values())

    def has(self, scale: int, start: int) -> bool:
        return (scale, start) in self._sizes

    def scales_at(self, start: int) -> set[int]:
        """The scales that have a batch which begins at ``start``."""
        return {scale for scale, first in self._sizes if first == start}

    def whole(self, scale: int, start: int, count: float) -> float:
        """``count``, rounded up so that a request from ``start`` on cuts no saved batch in two."""
        return max(self.all_from(scale, start, enough=count), count)

    def all_from(self, scale: int, start: int, enough: float = math.inf) -> int:
        """How many circuits are saved from ``start`` on, up to the first that is missing.

        No further batch is counted once there are ``enough``.
        """
        taken = 0
        while taken < enough and self.has(scale, start + taken):
            taken += self._sizes[scale, start + taken]
        return taken
