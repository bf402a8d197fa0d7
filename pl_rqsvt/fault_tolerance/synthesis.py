"""Three ways to make Pauli rotations exp(iθP) from Clifford, T and Toffoli gates.

Mixed fallback (arXiv:2203.10064)
    Each rotation by itself, as a random choice between two short Clifford+T circuits.
Hamming weight (arXiv:1709.06648)
    K equal angles that commute depend only on how many of their words are -1. Adders write that
    number in binary, and each of its bits takes one rotation by mixed fallback.
Phase gradient (arXiv:1709.06648, and appendix E of arXiv:2503.05647)
    Adding m to a phase-gradient state of J bits gives the phase of an angle m·π/2^J. Each angle is
    rounded to such a multiple, up or down at random so that its mean is right. All the binary
    digits of commuting rotations then go into one sum, whose carries they share.

An adder takes one Toffoli for each carry, which a measurement later removes for free. Errors are
trace distances of the mean channel, which add up over a circuit.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pl_rqsvt.fault_tolerance.layers import commuting_layers
from pl_rqsvt.hamiltonians.words import Words

MIXED_FALLBACK, HAMMING_WEIGHT, PHASE_GRADIENT = (
    "mixed fallback",
    "Hamming weight",
    "phase gradient",
)
MOST_SUMMANDS = 32
"""The bits that one sum adds up. More would save few Toffolis, and each takes an ancilla."""
_MOST_BITS = 50
"""A finer phase gradient would resolve the rounding errors of the angles."""
_FEWEST_SAMPLED = 2048
"""A short sequence is repeated up to this length, to average over its random rounding."""
_EQUAL = 1e-10
"""Angles that differ by less than this share of the largest are equal but for rounding."""


class Synthesis(NamedTuple):
    """One way to make a sequence of rotations, and its expected cost.

    Attributes:
        work_qubits: The ancillas that it takes and gives back.
        gradient_bits: The J of its phase-gradient state, or 0 if it uses none.
    """

    name: str
    toffolis: float
    work_qubits: int
    gradient_bits: int = 0


def fallback_toffolis(error: float) -> float:
    """Half the mean number of T gates in one rotation by mixed fallback."""
    return (0.53 * math.log2(1 / min(error, 1)) + 5) / 2


def gradient_qubits(bits: int) -> int:
    """The two highest bits need none, since adding to them is a Clifford gate."""
    return max(bits - 2, 0)


@dataclass(frozen=True, eq=False)
class Rotations:
    """A sequence of rotations, or a random sample of some that a circuit draws.

    Attributes:
        words: In the order in which they act, with the angles θ as their coefficients.
        stretches: An ascending number for each word. Other gates lie between two stretches.
    """

    words: Words
    stretches: np.ndarray
    _additions: dict[int, Synthesis] = field(default_factory=dict)
    _rounding_errors: dict[int, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.stretches)

    def cheapest(self, error: float, repeats: float) -> Synthesis:
        """The synthesis of the whole sequence, with a mean error of at most ``error`` a rotation.

        Args:
            repeats: How often the circuit applies the sequence. It prepares a phase gradient once.
        """
        plain = self.by_hamming_weights(error)
        if (bits := self._fewest_bits(error, repeats)) is None:
            return plain
        added = self.by_phase_gradient(bits)
        preparation = gradient_qubits(bits) * fallback_toffolis(error)
        return added if repeats * added.toffolis + preparation < repeats * plain.toffolis else plain

    def by_hamming_weights(self, error: float) -> Synthesis:
        """Equal angles share a Hamming weight where that is cheaper than one rotation each."""
        sizes, counts = self._equal_angles
        rotation = fallback_toffolis(error)
        # A number K takes K less its binary ones in adders, and has ⌊log2 K⌋ + 1 bits.
        adders = sizes - np.bitwise_count(sizes)
        together = adders + np.frexp(sizes)[1] * rotation
        is_shared = together < sizes * rotation
        toffolis = float(counts @ np.where(is_shared, together, sizes * rotation))
        if not is_shared.any():
            return Synthesis(MIXED_FALLBACK, toffolis, 1)
        # Three more hold the two words that an adder reads, and the fallback's own ancilla.
        return Synthesis(HAMMING_WEIGHT, toffolis, int(sizes[is_shared].max()) + 3)

    @cached_property
    def _equal_angles(self) -> tuple[np.ndarray, np.ndarray]:
        """The sizes of the sets of equal angles in a layer, and how many sets have each size."""
        x, z, angles = self.words
        layers, sizes = commuting_layers(x, z, self.stretches), np.abs(angles)
        order = np.lexsort([sizes, layers])
        is_new = (np.diff(layers[order]) > 0) | (np.diff(sizes[order]) > _EQUAL * sizes.max())
        sets = np.append(0, np.cumsum(is_new))
        return np.unique(np.bincount(_sums_of(sets)), return_counts=True)

    def _fewest_bits(self, error: float, repeats: float) -> int | None:
        """The least J at which rounding and the phase gradient's own rotations stay in budget."""
        uses = repeats * len(self)
        for bits in range(2, _MOST_BITS + 1):
            if uses * self.rounding_error(bits) + gradient_qubits(bits) * error <= uses * error:
                return bits
        return None

    def rounding_error(self, bits: int) -> float:
        """The mean error of a rotation whose angle is rounded at random to a multiple of π/2^bits.

        An angle that lies the share f of a step Δ above a multiple has the variance f·(1 - f)·Δ².
        That is the chance of a Pauli error, and the next order adds under Δ times as much.
        """
        if bits not in self._rounding_errors:
            step = math.pi / 2**bits
            shares = np.abs(self.words.coefficients) / step % 1
            variance = float(np.mean(shares * (1 - shares))) * step**2
            self._rounding_errors[bits] = variance * (1 + step)
        return self._rounding_errors[bits]

    def by_phase_gradient(self, bits: int) -> Synthesis:
        if bits not in self._additions:
            copies = math.ceil(_FEWEST_SAMPLED / len(self))
            carries = self._repeated(copies)._carries(bits)
            # Two more hold the words that an adder reads.
            work_qubits = int(carries.max()) + 2 if len(carries) else 0
            toffolis = float(carries.sum()) / copies
            self._additions[bits] = Synthesis(PHASE_GRADIENT, toffolis, work_qubits, bits)
        return self._additions[bits]

    def _repeated(self, copies: int) -> "Rotations":
        copy, rows = np.divmod(np.arange(copies * len(self)), len(self))
        stretches = self.stretches[rows] + copy * (self.stretches[-1] + 1)
        return Rotations(self.words.take(rows), stretches)

    def _carries(self, bits: int) -> np.ndarray:
        """The carries of each sum, after one random rounding of all the angles."""
        x, z, angles = self.words
        chances = np.random.default_rng(0).random(len(self))
        multiples = np.floor(np.abs(angles) % math.pi * (2**bits / math.pi) + chances)
        kept = multiples > 0
        layers = commuting_layers(x[kept], z[kept], self.stretches[kept])
        digits = _signed_digits(multiples[kept].astype(np.int64))
        by_column = [layers[digits >> column & 1 == 1] for column in range(gradient_qubits(bits))]
        columns = np.repeat(np.arange(len(by_column)), [len(each) for each in by_column])
        if not len(columns):
            return np.zeros(0)
        # Within a layer, digits of like value go into the same sum.
        layers = np.concatenate(by_column)
        order = np.lexsort([columns, layers])
        sums, columns = _sums_of(layers[order]), columns[order]
        carried, total = np.zeros((2, sums[-1] + 1), np.int64)
        for column in range(gradient_qubits(bits)):
            summands = carried + np.bincount(sums[columns == column], minlength=len(total))
            # An adder adds two summands to the phase gradient's bit, and gives one carry.
            carried = (summands + 1) // 2
            total += carried
        return total


def _signed_digits(multiples: np.ndarray) -> np.ndarray:
    """A bit for each digit ±1 of the shortest signed binary form, such as 8 - 1 for 7."""
    return (3 * multiples ^ multiples) >> 1


def _sums_of(sets: np.ndarray) -> np.ndarray:
    """The number of the sum that each summand goes into, from the number of its set.

    The sets' numbers must ascend. A set of over ``MOST_SUMMANDS`` is cut into several sums.
    """
    places = np.arange(len(sets)) - np.searchsorted(sets, sets)
    return np.cumsum(places % MOST_SUMMANDS == 0) - 1
