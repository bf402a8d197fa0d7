"""An operation that prepares a superposition of a few bit strings, on no wires but their own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires, WiresLike


class SparseSuperposition(Operation):
    """Takes all zeros to Σ amplitudes[k]·|strings[k]⟩, with one multi-controlled X for each string.

    ``qml.Superposition`` needs a work wire, and controls two gates for each string on every wire.
    Here the weight is handed on from each string to the next, under only as many controls as tell
    it from the earlier strings.

    Args:
        amplitudes: A normalised vector without zeros.
        strings: Distinct texts such as ``"0110"``, with a bit for each wire.
    """

    num_params = 1
    ndim_params = (1,)
    grad_method = None

    def __init__(self, amplitudes: np.ndarray, wires: WiresLike, strings: Sequence[str]) -> None:
        self.hyperparameters["strings"] = tuple(strings)
        super().__init__(amplitudes, wires=wires)

    def __repr__(self) -> str:
        return f"{self.name}({len(self.data[0])} bit strings on {len(self.wires)} wires)"

    @staticmethod
    def compute_decomposition(
        amplitudes: np.ndarray, wires: WiresLike, strings: Sequence[str]
    ) -> list[Operator]:
        bits, wires, amplitudes = _bits_of(strings), Wires(wires), np.asarray(amplitudes)
        # Each amplitude is a real number of either sign times e^{i·phase}, so that real ones need
        # no phase gates. When its turn comes, a string holds the norm of itself and all later ones.
        phases = np.angle(amplitudes**2) / 2
        signed = (amplitudes * np.exp(-1j * phases)).real
        held = np.sign(signed) * np.sqrt(np.cumsum(signed[::-1] ** 2)[::-1])
        gates = []
        if first_phase := float(np.angle(amplitudes[0])):
            gates.append(qml.RZ(-2 * first_phase, wires[0]))
        gates += [qml.X(wires[place]) for place in np.flatnonzero(bits[0])]
        for k in range(len(bits) - 1):
            stays, moves = signed[k] / held[k], held[k + 1] / held[k]
            gates += _handing_on(bits[: k + 2], stays, moves, phases[k + 1] - phases[k], wires)
        return gates


def _handing_on(
    bits: np.ndarray, stays: float, moves: float, phase: float, wires: Wires
) -> list[Operator]:
    """Gates for |a⟩ → stays·|a⟩ + moves·e^{i·phase}·|b⟩, where a and b are the last two rows.

    The other rows do not change. CNOTs first make a and b differ on one wire only, the pivot. There
    RY(-θ)·X·RY(θ) takes the bit p to (-1)^p·sin θ·|p⟩ + cos θ·|1 - p⟩. Where the controls of the X
    fail, the rotations cancel.
    """
    pivot, *others = np.flatnonzero(bits[-2] != bits[-1]).tolist()
    rows = bits[:-1].copy()
    rows[:, others] ^= rows[:, [pivot]]
    earlier, current = rows[:-1], rows[-1]
    differences = earlier != current
    differences[:, pivot] = False
    controls = _separating_places(differences)

    sign = -1 if current[pivot] else 1
    angle, target = float(np.arctan2(sign * stays, moves)), wires[pivot]
    gates = [qml.CNOT([target, wires[place]]) for place in others]
    if phase:
        gates.append(qml.RZ(-sign * float(phase), target))
    gates.append(qml.RY(angle, target))
    if controls:
        # With one borrowed wire, the CNOTs grow with the controls and not with their square.
        spare = [wire for place, wire in enumerate(wires) if place not in (*controls, pivot)]
        gates.append(
            qml.MultiControlledX(
                [*wires.subset(controls), target],
                control_values=current[controls].tolist(),
                work_wires=spare[:1],
                work_wire_type="borrowed",
            )
        )
    else:
        gates.append(qml.X(target))
    gates.append(qml.RY(-angle, target))
    if phase:
        gates.append(qml.RZ(sign * float(phase), target))
    return gates + [qml.CNOT([target, wires[place]]) for place in others]


def _separating_places(differences: np.ndarray) -> list[int]:
    """A few columns among which every row has a True. They are chosen greedily."""
    places = []
    while len(differences):
        places.append(int(differences.sum(axis=0).argmax()))
        differences = differences[~differences[:, places[-1]]]
    return places


def _bits_of(strings: Sequence[str]) -> np.ndarray:
    return np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), -1) == ord("1")


class ListedState(NamedTuple):
    """Distinct bit strings as rows of Booleans, with an amplitude each."""

    bits: np.ndarray
    amplitudes: np.ndarray

    @classmethod
    def of(cls, gate: SparseSuperposition | qml.Superposition) -> "ListedState":
        """What the gate prepares. The work wire of ``qml.Superposition`` is last, and ends at 0."""
        if isinstance(gate, SparseSuperposition):
            bits = _bits_of(gate.hyperparameters["strings"])
        else:
            bits = np.pad(np.array(gate.bases, bool), ((0, 0), (0, len(gate.work_wire))))
        return cls(bits, np.asarray(gate.data[0]))

    def listed(self, most_rows: int) -> "ListedState | None":
        return self if len(self.bits) <= most_rows else None

    def sampled(self, uniforms: np.ndarray) -> np.ndarray:
        """A measured bit string for each row of numbers in [0, 1)."""
        totals = np.cumsum(np.abs(self.amplitudes) ** 2)
        return self.bits[np.searchsorted(totals, uniforms[:, 0] * totals[-1])]
