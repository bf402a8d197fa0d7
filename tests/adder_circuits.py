"""Pauli rotations written out with adders, and a simulator for those circuits.

It shares no code with the package. A rotation is a pair (word, θ) for exp(iθ·word), and a word is
text with a letter for each system qubit. A gate is a tuple of its name and its qubits. "AND" is a
Toffoli onto a fresh qubit, which "UNAND" frees by a measurement and a Clifford gate. "PHASE" has
an angle last, and is the only gate that still needs synthesis.
"""

from collections import Counter, defaultdict
from itertools import count

import numpy as np

MOST_SUMMANDS = 32


def layers_of(rotations):
    """Each rotation moves back until it meets one that it does not commute with."""
    layers = []
    for word, angle in rotations:
        place = len(layers)
        while place and all(commute(word, other) for other, _ in layers[place - 1]):
            place -= 1
        layers += [[]] * (place == len(layers))
        layers[place] = [*layers[place], (word, angle)]
    return layers


def commute(left, right):
    return sum("I" != a != b != "I" for a, b in zip(left, right, strict=True)) % 2 == 0


def load(bit, target):
    """Add a bit to the target: a qubit's, or that of a signed word, which is 1 where it is -1."""
    if isinstance(bit, int):
        return [("CNOT", bit, target)]
    word, sign = bit
    turns = {"X": ["H"], "Y": ["S", "S", "S", "H"]}, {"X": ["H"], "Y": ["H", "S"]}
    there, back = (
        [(name, qubit) for qubit, letter in enumerate(word) for name in each.get(letter, [])]
        for each in turns
    )
    cnots = [("CNOT", qubit, target) for qubit, letter in enumerate(word) if letter != "I"]
    return there + cnots + back + [("X", target)] * int(sign < 0)


def adder(bits, total, carry, spare, name):
    """Add one or two bits to ``total``. With "AND" the carry is made, and with "UNAND" removed.

    The carry is the majority of the three, which is total + (a + total)·(b + total) modulo 2.
    """
    loading = [gate for bit, qubit in zip(bits, spare, strict=False) for gate in load(bit, qubit)]
    loading += [("CNOT", total, qubit) for qubit in spare]
    adding = [gate for bit in bits for gate in load(bit, total)]
    if name == "AND":
        return [*loading, (name, *spare, carry), *loading, ("CNOT", total, carry), *adding]
    return [*adding, ("CNOT", total, carry), *loading, (name, *spare, carry), *loading]


def pairs(bits):
    return [bits[k : k + 2] for k in range(0, len(bits), 2)]


def by_hamming_weight(words, angle, first):
    """The rotations of signed, commuting words by one angle, with ancillas from ``first`` on."""
    spare, fresh = (first, first + 1), count(first + 2)
    forward, backward, phases, bits = [], [], [], list(words)
    while bits:
        total, *rest = bits
        if not isinstance(total, int):
            loading = load(total, total := next(fresh))
            forward, backward = forward + loading, loading + backward
        bits = [next(fresh) for _ in pairs(rest)]
        for pair, carry in zip(pairs(rest), bits, strict=True):
            forward += adder(pair, total, carry, spare, "AND")
            backward = adder(pair, total, carry, spare, "UNAND") + backward
        phases.append(("PHASE", total, -2 * angle * 2 ** len(phases)))
    return forward + phases + backward


def with_hamming_weights(rotations, first, rotation_cost):
    """Each set of equal angles takes a Hamming weight if that is cheaper."""
    gates = []
    for layer in layers_of(rotations):
        sets = defaultdict(list)
        for word, angle in layer:
            sets[round(abs(angle), 12)].append((word, np.sign(angle)))
        for angle, equal in sets.items():
            for start in range(0, len(equal), MOST_SUMMANDS):
                words = equal[start : start + MOST_SUMMANDS]
                apart = [gate for word in words for gate in by_hamming_weight([word], angle, first)]
                together = by_hamming_weight(words, angle, first)
                gates += min(apart, together, key=lambda each: toffolis(each, rotation_cost))
    return gates


def rounded(rotations, bits, rng):
    """Each angle as a multiple of π/2^bits, rounded up or down so that its mean is right."""
    exact = [(word, angle * 2**bits / np.pi) for word, angle in rotations]
    return [(word, int(np.floor(each)) + int(rng.random() < each % 1)) for word, each in exact]


def signed_digits(number):
    """Pairs of a column and a sign."""
    for column in count():
        if not number:
            return
        if number % 2:
            yield column, 2 - number % 4
            number -= 2 - number % 4
        number //= 2


def gradient_state(bits, first):
    qubits = range(first, first + bits - 2)
    phases = [("PHASE", qubit, np.pi * 2 ** (qubit - first + 1 - bits)) for qubit in qubits]
    return [("H", qubit) for qubit in qubits] + phases


def with_phase_gradient(multiples, bits, first, first_ancilla):
    """Rotations by multiples of π/2^bits, added to the gradient whose lowest bit is ``first``."""
    gates = []
    for layer in layers_of([(word, multiple) for word, multiple in multiples if multiple]):
        digits = sorted(
            (column, (word, sign))
            for word, multiple in layer
            for column, sign in signed_digits(multiple)
        )
        for start in range(0, len(digits), MOST_SUMMANDS):
            gates += _sum(digits[start : start + MOST_SUMMANDS], bits, first, first_ancilla)
    return gates


def _sum(digits, bits, first, first_ancilla):
    spare, fresh = (first_ancilla, first_ancilla + 1), count(first_ancilla + 2)
    forward, backward, carries = [], [], []
    for column in range(bits - 2):
        summands = carries + [bit for own, bit in digits if own == column]
        carries, undoing = [next(fresh) for _ in pairs(summands)], []
        for pair, carry in zip(pairs(summands), carries, strict=True):
            forward += adder(pair, first + column, carry, spare, "AND")
            undoing = adder(pair, first + column, carry, spare, "UNAND") + undoing
        # Removing the carries takes the column's sum away too, so it is added again.
        undoing += [gate for bit in summands for gate in load(bit, first + column)]
        backward = undoing + backward
    highest = [(bits - 2, carry) for carry in carries] + [d for d in digits if d[0] >= bits - 2]
    for column, bit in highest:
        turns = {bits - 2: 3, bits - 1: 2}.get(column, 0)
        forward += load(bit, spare[0]) + [("S", spare[0])] * turns + load(bit, spare[0])
    return forward + backward


def toffolis(gates, rotation_cost):
    names = Counter(name for name, *_ in gates)
    return names["AND"] + rotation_cost * names["PHASE"]


def qubits_of(gates):
    return 1 + max(qubit for _, *rest in gates for qubit in rest if isinstance(qubit, int))


def simulated(gates, vector, rng):
    """The basis states that the gates leave, as integers with qubit k in bit k, and amplitudes."""
    states, amplitudes = np.arange(len(vector)), np.array(vector, complex)
    for name, qubit, *rest in gates:
        bit = states >> qubit & 1
        if name == "X":
            states = states ^ 1 << qubit
        elif name == "CNOT":
            states = states ^ bit << rest[0]
        elif name == "AND":
            assert not (states >> rest[1] & 1).any()
            states = states ^ (bit & states >> rest[0]) << rest[1]
        elif name == "UNAND":
            # In the X basis the carry reads 1 half of the time, and a CZ then mends the phase.
            signs = (states >> rest[1] ^ bit & states >> rest[0]) & rng.integers(2)
            states, amplitudes = states & ~(1 << rest[1]), amplitudes * (1 - 2 * signs)
        elif name == "H":
            halves = amplitudes / np.sqrt(2)
            both = np.append(states & ~(1 << qubit), states | 1 << qubit)
            states, rows = np.unique(both, return_inverse=True)
            amplitudes = np.zeros(len(states), complex)
            np.add.at(amplitudes, rows, np.append(halves, halves * (1 - 2 * bit)))
            kept = np.abs(amplitudes) > 1e-12
            states, amplitudes = states[kept], amplitudes[kept]
        else:
            amplitudes = amplitudes * np.exp(1j * bit * (np.pi / 2 if name == "S" else rest[0]))
    return states, amplitudes
