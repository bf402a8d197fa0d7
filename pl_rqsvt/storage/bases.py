"""Telling from a molecule's counts in which of two orders its groups were measured.

A wire that is measured in X or Y gives a fair coin, since the parity of the electrons is conserved.
One that is measured in Z mostly gives its orbital's occupation.
"""

from collections.abc import Mapping, Sequence
from itertools import cycle

Counts = Sequence[Mapping[str, int]]

_FAIR, _LOADED = 0.1, 0.3
_FEWEST_PAIRS = 200


def favours(counts: Counts, bases: Sequence[str], others: Sequence[str]) -> bool:
    """Whether the counts are clearly of ``bases``. Each list has the letters of each group."""
    own, other = _bias(counts, bases, others), _bias(counts, others, bases)
    return own is not None and other is not None and own < _FAIR and other > _LOADED


def _bias(counts: Counts, bases: Sequence[str], others: Sequence[str]) -> float | None:
    """The mean product of two shots' signs, on the wires that only ``bases`` calls fair."""
    products = pairs = 0
    for tally, basis, other in zip(counts, cycle(bases), cycle(others)):
        shots = sum(tally.values())
        for wire, (letter, other_letter) in enumerate(zip(basis, other, strict=True)):
            if letter in "XY" and other_letter not in "XY":
                ones = sum(count for bits, count in tally.items() if bits[wire] == "1")
                products += (shots - 2 * ones) ** 2 - shots
                pairs += shots * (shots - 1)
    return products / pairs if pairs >= _FEWEST_PAIRS else None
