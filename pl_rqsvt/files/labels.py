"""Collecting the terms of a file into Pauli words.

A label is either spelled, with a letter for every qubit as in ``XIZ``, or indexed, as in ``X0 Z2``.
One file must keep to one style.
"""

import re
from array import array
from collections.abc import Hashable

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.errors import FileFormatError
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.support import checks, memory
from pl_rqsvt.support.text import problem

MOST_QUBITS = 10_000
LABEL = r"[IXYZ][0-9]++(?: *+[IXYZ][0-9]++)*+|[IXYZ]++"

_LABEL = re.compile(LABEL)
_FACTOR = re.compile(r"([IXYZ])([0-9]+)")


class Collector:
    """Gathers a file's terms, and checks each as it comes so that an error can name its line.

    With ``reverse``, spelled labels have qubit 0 on the right, as in Qiskit.
    """

    def __init__(self, reverse: bool) -> None:
        self._reverse = reverse
        self._values: list[complex] = []
        self._spelled: list[str] = []
        self._rows = array("q")
        self._places = array("q")
        self._letters: list[str] = []
        self._constants: list[complex] = []
        self._first_bare_identity = 0
        self.names: list[Hashable] = []
        """The wires that the numbers stand for, if they are not themselves the wires."""

    @property
    def width(self) -> int:
        """The number of letters in a spelled label, or 0 if the labels are indexed."""
        return len(self._spelled[0]) if self._spelled else 0

    def add_constant(self, value: complex) -> None:
        self._constants.append(value)

    def add(self, label: str, value: complex, line: int) -> None:
        """Add the term of this line. An empty label is the identity of the indexed style."""
        label = " ".join(label.upper().split())
        if label and not _LABEL.fullmatch(label):
            raise problem(
                line, f"expected a Pauli word such as XIZ or X0 Z2, got {checks.brief(label)}"
            )
        if label == "I":
            self._first_bare_identity = self._first_bare_identity or line
            return self.add_constant(value)
        is_spelled = label.isalpha()
        has_indexed = len(self._values) > len(self._spelled)
        if (is_spelled and has_indexed) or (not is_spelled and self._spelled):
            raise problem(
                line, f"{checks.brief(label)} mixes labels with and without qubit numbers"
            )
        if is_spelled:
            self._add_spelled(label, line)
        else:
            self._add_indexed(label, line)
        self._values.append(value)

    def _add_spelled(self, label: str, line: int) -> None:
        if len(label) > MOST_QUBITS:
            raise problem(line, f"{len(label):,} qubits are over the limit of {MOST_QUBITS:,}")
        if self._spelled and len(label) != self.width:
            raise problem(
                line,
                f"{checks.brief(label)} has {len(label)} letters and the first label has "
                f"{self.width}; the file may be cut short",
            )
        self._spelled.append(label[::-1] if self._reverse else label)

    def _add_indexed(self, label: str, line: int) -> None:
        factors = _FACTOR.findall(label)
        places = [int(digits) if len(digits) < 20 else MOST_QUBITS for _, digits in factors]
        if max(places, default=0) >= MOST_QUBITS:
            raise problem(
                line, f"{checks.brief(label)} is over the limit of {MOST_QUBITS:,} qubits"
            )
        if len(set(places)) < len(places):
            raise problem(line, f"{checks.brief(label)} names a qubit twice")
        self._rows.extend([len(self._values)] * len(places))
        self._places.extend(places)
        self._letters.append("".join(letter for letter, _ in factors))

    def require_a_term(self) -> None:
        if not self._values and not self._constants:
            raise FileFormatError(
                "no term was found; expected a label and a coefficient on each line"
            )

    def result(self) -> tuple[Words, Wires]:
        """The words that were added, unmerged, and their wires."""
        values = np.array(self._values + self._constants)
        if width := self.width:
            if width > 1 and self._first_bare_identity:
                raise problem(
                    self._first_bare_identity,
                    f"'I' has 1 letter and another label has {width}; the file may be cut short",
                )
            labels = self._spelled + ["I" * width] * len(self._constants)
            return words.from_labels(labels, values), Wires(range(width))
        qubits = max(self._places, default=0) + 1
        memory.require(
            len(values) * qubits, f"{len(values):,} terms on {qubits} qubits", "use fewer"
        )
        paulis = words.from_factors(
            self._rows, self._places, "".join(self._letters), values, qubits
        )
        return paulis, Wires([*self.names, *range(len(self.names), qubits)])
