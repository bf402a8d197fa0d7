"""What a device takes in one tape."""

from collections.abc import Callable
from typing import NamedTuple

from pl_rqsvt.errors import TooLargeError

USUAL_MOST_SHOTS = 100_000
"""What most services accept. A simulator that lists every outcome needs a limit too."""
_DEEPEST_COUNTED = 150_000
"""In steps. Compiling can leave fewer gates than steps, but writing out more takes too long."""


class TapeLimits(NamedTuple):
    """The least and the most shots of a tape, and its most gates. None stands for no limit."""

    least_shots: int = 1
    most_shots: int | None = None
    gates: int | None = None

    def padded(self, shots: int) -> int:
        """The shots that are sent when this many are wanted."""
        return max(shots, self.tape_count(shots) * self.least_shots)

    def tape_count(self, shots: int) -> int:
        """The length of ``split``, which may be too long to list."""
        return -(-shots // (self.most_shots or shots))

    def split(self, shots: int) -> list[int]:
        """The shots of the fewest tapes that add up to ``padded(shots)``."""
        left, tapes = self.padded(shots), []
        for later in reversed(range(self.tape_count(shots))):
            tapes.append(min(left - later * self.least_shots, self.most_shots or left))
            left -= tapes[-1]
        return tapes

    def counted_gates(self, depth: float, count: Callable[[], float]) -> float:
        """The ``count`` of a circuit's gates where the limit needs it, and otherwise its depth."""
        is_needed = self.gates is not None and depth <= max(self.gates, _DEEPEST_COUNTED)
        return count() if is_needed else depth

    def takes_gates(self, gates: float) -> bool:
        return self.gates is None or gates <= self.gates

    def require_gates(self, gates: float, taker: str) -> None:
        if not self.takes_gates(gates):
            raise TooLargeError(
                f"a circuit has {gates:,.0f} gates or more, and {taker} takes at most "
                f'{self.gates:,}; loosen error, or use evolution="partial"'
            )

    def require_shots(self, shots: int, taker: str) -> None:
        if shots < self.least_shots:
            raise ValueError(
                f"shots must be at least {self.least_shots:,} for {taker}, got {shots}"
            )
        if self.most_shots and shots > self.most_shots:
            raise ValueError(
                f"shots must be at most {self.most_shots:,} for {taker}, got {shots}; give more "
                "samples, or shots='auto'"
            )


NO_LIMITS = TapeLimits()
USUAL_LIMITS = TapeLimits(most_shots=USUAL_MOST_SHOTS)
"""Of a machine that nothing is known of."""
