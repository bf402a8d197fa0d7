"""Mixed fallback (arXiv:2203.10064) by a search of all short Clifford+T circuits.

It shares no code with the package. A circuit is text such as "HTSH", in the order of time.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

GATES = {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2) * 1j,
    "S": np.diag(np.exp([-0.25j * np.pi, 0.25j * np.pi])),
    "T": np.diag(np.exp([-0.125j * np.pi, 0.125j * np.pi])),
}
SUCCESS = 0.99
"""The least chance that no fallback is needed."""
MOST_T_GATES = 15


def matrix_of(circuit):
    return reduce(lambda before, gate: GATES[gate] @ before, circuit, np.eye(2))


@cache
def cliffords():
    found, fresh = {}, [""]
    while fresh:
        circuit = fresh.pop(0)
        # Equal up to a sign means equal as a channel.
        key = tuple(np.round(np.kron(matrix_of(circuit), matrix_of(circuit)), 6).flat)
        if key not in found:
            found[key] = circuit
            fresh += [circuit + "H", circuit + "S"]
    return list(found.values())


class Table(NamedTuple):
    circuits: list
    t_gates: np.ndarray
    corners: np.ndarray


@cache
def nearly_diagonal():
    """The Matsumoto-Amano normal forms whose upper left entry has a weight of ``SUCCESS``."""
    circuits, corners = [], []
    columns = np.array([matrix_of(each)[:, 0] for each in cliffords()])
    for syllables in range(MOST_T_GATES + 1):
        for ending in ("", "T"):
            entries = columns[:, 0] * matrix_of(ending)[0, 0]
            for row in np.flatnonzero(np.abs(entries) ** 2 >= SUCCESS):
                choices, start = divmod(int(row), 24)
                middle = "".join("THS" if choices >> k & 1 else "TH" for k in range(syllables))
                circuits.append(cliffords()[start] + middle + ending)
                corners.append(entries[row])
        columns = np.vstack([columns @ matrix_of(each).T for each in ("TH", "THS")])
    return Table(circuits, np.array([each.count("T") for each in circuits]), np.array(corners))


def _straddling(angle, is_close):
    """The shortest close circuits on either side, with chances that cancel their errors."""
    table = nearly_diagonal()
    # Only the angle modulo π matters, and the corner's square has that.
    misses = np.angle(table.corners**2 * np.exp(-2j * angle)) / 2
    is_allowed = is_close(misses, np.abs(table.corners) ** 2)
    sides = [np.flatnonzero(is_allowed & side) for side in (misses <= 0, misses > 0)]
    rows = [side[np.argmin(table.t_gates[side])] for side in sides]
    pulls = np.abs(table.corners[rows] ** 2 * np.sin(2 * misses[rows]))
    return [(pulls[1 - k] / pulls.sum(), table.circuits[rows[k]]) for k in (0, 1)]


def mixed_diagonal(angle, error):
    """Circuits with their chances, whose mixture is exp(i·angle·Z) within a trace distance."""
    pair = _straddling(angle, lambda misses, weights: 1 - weights * np.cos(misses) ** 2 <= error)
    # Random powers of S on both sides cancel the entries off the diagonal.
    return [
        (chance / 4, "S" * turns + circuit + "S" * (4 - turns))
        for chance, circuit in pair
        for turns in range(4)
    ]


def mixed_fallback(angle, error):
    """Rows of a chance, a circuit for the ancilla, and what to apply if the ancilla then reads 1.

    The ancilla starts in 0, and its circuit stands between two CNOTs from the qubit. A third of
    the error goes to the first attempt, and as much to each fallback.
    """
    rows = []
    for chance, circuit in _straddling(angle, lambda misses, _: np.sin(misses) ** 2 <= error / 3):
        unitary = matrix_of(circuit)
        failure = abs(unitary[1, 0]) ** 2
        wrong_angle = np.angle(unitary[1, 0] * unitary[0, 1].conj()) / 2
        allowed = min(error / 3 / max(chance * failure, 1e-12), 1 - SUCCESS)
        rows.append((chance, circuit, mixed_diagonal(angle - wrong_angle, allowed)))
    return rows


def simulated(rows, density):
    """The qubit's state after ``mixed_fallback``'s circuits, and their mean number of T gates."""
    cnot, after, t_gates = np.eye(4)[[0, 1, 3, 2]], np.zeros((2, 2), complex), 0.0
    for chance, circuit, fallbacks in rows:
        whole = cnot @ np.kron(np.eye(2), matrix_of(circuit)) @ cnot
        kept, failed = (
            whole[bit::2, ::2] @ density @ whole[bit::2, ::2].conj().T for bit in (0, 1)
        )
        after += chance * kept
        t_gates += chance * circuit.count("T")
        for share, fallback in fallbacks:
            after += chance * share * matrix_of(fallback) @ failed @ matrix_of(fallback).conj().T
            t_gates += chance * share * np.trace(failed).real * fallback.count("T")
    return after, t_gates
