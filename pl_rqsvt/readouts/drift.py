"""Telling a device's noise from the error of the evolutions, by how results move with depth.

Without noise, coarse scales and fine ones estimate the same number, and each gives an interval for
it. Noise grows with the depth, so it carries the results of deeper circuits away. If two such
intervals do not meet, the evolutions cannot be the cause, and deeper circuits would do worse.
"""

import math
from typing import NamedTuple

_STDERRS = 4.0
"""A run compares several readings, and a false alarm would end it."""


class Reading(NamedTuple):
    """What some scales give for one number, with the most that their finite depth can add."""

    value: float
    bias: float
    stderr: float

    def contradicts(self, other: "Reading", among: int = 1) -> bool:
        """Whether the two are beyond doubt of different numbers. ``among`` such pairs are tried."""
        stderrs = math.hypot(_STDERRS, math.sqrt(2 * math.log(among)))
        by_chance = stderrs * math.hypot(self.stderr, other.stderr)
        return abs(self.value - other.value) > self.bias + other.bias + by_chance
