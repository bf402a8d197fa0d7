"""Pauli rotations as plain gates, in forms that every device and gradient method gets right."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import checks

Controls = tuple[tuple[Hashable, int], ...]
"""Pairs of a wire and the bit that it must hold."""

_LETTER_OF = {qml.RX: "X", qml.RY: "Y", qml.RZ: "Z"}
_BASIC = {"RX", "RY", "RZ", "Hadamard", "PauliX", "PauliY", "PauliZ", "CNOT"}


def checked_postselection(postselect: object) -> dict[Hashable, int]:
    """``postselect`` as a dict from wires to the bits 0 and 1."""
    if not isinstance(postselect, Mapping) or any(bit not in (0, 1) for bit in postselect.values()):
        raise ValueError(f"postselect must map wires to 0 or 1, got {checks.brief(postselect)}")
    return {wire: int(bit) for wire, bit in postselect.items()}


def controls_of(operation: qml.ops.Controlled) -> Controls:
    return tuple(zip(operation.control_wires, map(int, operation.control_values), strict=True))


def as_rotation(gate: Operator) -> tuple[float, dict[Hashable, str]] | None:
    """(k, P) if the gate is exp(i·k·parameter·P) for a Pauli word P, and otherwise None."""
    if type(gate) in _LETTER_OF:
        return -0.5, {gate.wires[0]: _LETTER_OF[type(gate)]}
    if isinstance(gate, qml.PauliRot):
        letters = zip(gate.wires, gate.hyperparameters["pauli_word"], strict=True)
        return -0.5, {wire: letter for wire, letter in letters if letter != "I"}
    if isinstance(gate, qml.MultiRZ):
        return -0.5, dict.fromkeys(gate.wires, "Z")
    if isinstance(gate, qml.GlobalPhase):
        return -1.0, {}
    return None


def rotation(
    angle: Tensor, word: Mapping[Hashable, str], controls: Controls = ()
) -> list[Operator]:
    """Gates for exp(i·angle·word), applied where the controls hold.

    The projector onto bit b of a control is (1 + (-1)^b Z)/2. Multiplying these out gives one plain
    Pauli rotation for each subset of the controls, so one control gives two. We avoid
    ``ctrl(PauliRot)``, which is slow on lightning and crashes Aer.
    """
    if len(controls) > 2 and set(word.values()) <= {"Z"}:
        return _many_controlled(angle, list(word), controls)
    gates = []
    for chosen in itertools.product((False, True), repeat=len(controls)):
        subset = list(itertools.compress(controls, chosen))
        share = angle * (math.prod(1 - 2 * bit for _, bit in subset) / 2 ** len(controls))
        letters = {**{wire: "Z" for wire, _ in subset}, **word}
        if letters:
            gates.append(qml.PauliRot(-2 * share, "".join(letters.values()), list(letters)))
        else:
            gates.append(qml.GlobalPhase(-share))
    return gates


def _many_controlled(angle: Tensor, wires: list[Hashable], controls: Controls) -> list[Operator]:
    """Gates for exp(i·angle·Z⊗…⊗Z) on ``wires`` under many controls, without listing subsets.

    The parity of the wires is gathered on the first of them. Four RZ gates of alternating sign then
    act on it, and the two halves of the controls take turns to flip it in between. The angles add
    up if both halves hold, and cancel otherwise. With no wires, the last control becomes the
    target.
    """
    if not wires:
        (last, bit), rest = controls[-1], controls[:-1]
        return rotation(angle / 2, {}, rest) + rotation(angle * (0.5 - bit), {last: "Z"}, rest)
    target = wires[0]
    control = [wire for wire, _ in controls]
    halves = control[: len(control) // 2], control[len(control) // 2 :]

    def gather_parity() -> list[Operator]:
        flips = [qml.X(wire) for wire, bit in controls if not bit]
        return [qml.CNOT([wire, target]) for wire in wires[1:]] + flips

    # Each half borrows the other as workspace. Without any, PennyLane's count grows exponentially.
    # Angles stay on uncontrolled gates, which every gradient method supports.
    middle = []
    for quarter in range(4):
        half, other = halves[quarter % 2], halves[1 - quarter % 2]
        toggle = qml.MultiControlledX([*half, target], work_wires=other, work_wire_type="borrowed")
        middle += [toggle, qml.RZ(angle * (0.5 - quarter % 2), target)]
    return gather_parity() + middle + gather_parity()[::-1]


def controlled(gate: Operator, controls: Controls) -> list[Operator]:
    """Gates that apply ``gate`` where the controls hold. A rotation gives plain rotations."""
    if not controls:
        return [gate]
    if (form := as_rotation(gate)) is not None:
        rate, word = form
        return rotation(rate * gate.data[0], word, controls)
    wires, bits = zip(*controls, strict=True)
    return [qml.ctrl(gate, wires, list(bits))]


def rotations_to_z(letters: Mapping[Hashable, str]) -> list[Operator]:
    """The gates that turn the Pauli letter of each wire into Z."""
    return [
        qml.Hadamard(wire) if letter == "X" else qml.RX(np.pi / 2, wire)
        for wire, letter in letters.items()
        if letter in "XY"
    ]


def inverted(gates: Sequence[Operator]) -> list[Operator]:
    """The inverse of a list of gates.

    Each gate is inverted eagerly, since lightning's adjoint differentiation gives wrong results
    past an ``Adjoint(PauliRot)``.
    """
    return [qml.adjoint(gate, lazy=False) for gate in reversed(gates)]


def step_gates(terms: Terms, index: int, angle: Tensor, controls: Controls) -> list[Operator]:
    """Gates for exp(i·angle·H_k), where H_k is term ``index`` times its coefficient's sign.

    A term that is no Pauli word is diagonalised, and then applied as controlled Z rotations.
    """
    paulis = terms.paulis
    if index < len(paulis):
        (word,) = words.to_letters(paulis.words.take(np.array([index])), terms.wires)
        return rotation(angle if paulis.coefficients[index] > 0 else -angle, word, controls)
    _, term, places = terms.others[index - len(paulis)]
    wires = [terms.wires[place] for place in places]
    basis = term.basis(wires)
    gates = list(basis)
    for weight, parity, term_controls in term.diagonal:
        all_controls = controls + tuple((wires[place], bit) for place, bit in term_controls)
        gates += rotation(angle * weight, {wires[place]: "Z" for place in parity}, all_controls)
    return gates + inverted(basis)


def without_preparations(gates: Iterable[Operator]) -> list[Operator]:
    """The gates, with state preparations decomposed so that they can be inverted or moved."""
    plain: list[Operator] = []
    for gate in gates:
        plain += gate.decomposition() if isinstance(gate, StatePrepBase) else [gate]
    return plain


def simpler_gates(gate: Operator) -> list[Operator] | None:
    """Decompose a gate one level towards the basic gates. None means that it goes no further."""
    if gate.name in _BASIC:
        return None
    if isinstance(gate, qml.GlobalPhase | qml.Identity):
        return []
    if gate.has_decomposition:
        return gate.decomposition()
    if len(gate.wires) <= 2 and gate.has_matrix and not isinstance(gate, qml.QubitUnitary):
        return [qml.QubitUnitary(gate.matrix(), gate.wires)]
    return None


def basic_gates(gates: Iterable[Operator]) -> list[Operator]:
    """Decompose to CNOTs, Paulis, Hadamards and one-qubit rotations, up to a global phase."""
    basic = []
    for gate in gates:
        simpler = simpler_gates(gate)
        basic += [gate] if simpler is None else basic_gates(simpler)
    return basic
