"""Telling from a molecule's counts in which of two orders its groups were measured.

A wire that is measured in X or Y gives a fair coin, since the parity of the electrons is conserved.
One that is measured in Z mostly gives its orbital's occupation.
"""

from collections.abc import Mapping, Sequence
from itertools import cycle

Counts = Sequence[Mapping[str, int]]

_MOST_FAIR_BIAS, _LEAST_LOADED_BIAS = 0.1, 0.3
_FEWEST_PAIRS = 200


def favours(counts: Counts, bases: Sequence[str], others: Sequence[str]) -> bool:
    """Whether the counts were clearly measured in ``bases`` and not in ``others``.

    Both lists have a string of Pauli letters for each group, with one letter a wire.
    """
    bias, other_bias = _bias(counts, bases, others), _bias(counts, others, bases)
    return (
        bias is not None
        and other_bias is not None
        and bias < _MOST_FAIR_BIAS
        and other_bias > _LEAST_LOADED_BIAS
    )


def _bias(counts: Counts, bases: Sequence[str], others: Sequence[str]) -> float | None:
    """The mean of ⟨Z⟩² over the wires that ``bases`` measures in X or Y and ``others`` does not.

    It is 0 for a fair coin and 1 for a fixed bit, and None if there are too few shots. The product
    of two different shots' signs estimates it without bias. Over all ordered pairs of n shots,
    those products add up to (Σ signs)² - n.
    """
    products = pairs = 0
    for tally, basis, other in zip(counts, cycle(bases), cycle(others)):
        shots = sum(tally.values())
        for wire, (letter, other_letter) in enumerate(zip(basis, other, strict=True)):
            if letter in "XY" and other_letter not in "XY":
                ones = sum(count for bits, count in tally.items() if bits[wire] == "1")
                products += (shots - 2 * ones) ** 2 - shots
                pairs += shots * (shots - 1)
    return products / pairs if pairs >= _FEWEST_PAIRS else None
