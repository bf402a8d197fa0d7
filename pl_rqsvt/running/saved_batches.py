"""The batches that a checkpoint holds, which a run uses even if it would now choose others.

An earlier release may have judged the same results otherwise, and so have run more circuits or
deeper ones. They have been paid for.
"""

from collections.abc import Iterable


class SavedBatches:
    """Takes each batch's scale, the number of its first circuit, and its size."""

    def __init__(self, batches: Iterable[tuple[int, int, int]] = ()) -> None:
        self._sizes = {(scale, start): size for scale, start, size in sorted(batches)}
        self.circuits = sum(self._sizes.values())

    def has(self, scale: int, start: int) -> bool:
        return (scale, start) in self._sizes

    def scales_at(self, start: int) -> set[int]:
        return {scale for scale, own in self._sizes if own == start}

    def whole(self, scale: int, start: int, count: float) -> float:
        """``count`` circuits from ``start`` on, and the rest of a batch that they would cut."""
        taken = 0
        while taken < count and self.has(scale, start + taken):
            taken += self._sizes[scale, start + taken]
        return max(taken, count)

    def all_from(self, scale: int, start: int) -> int:
        """How many circuits are saved from ``start`` on."""
        taken = 0
        while self.has(scale, start + taken):
            taken += self._sizes[scale, start + taken]
        return taken
