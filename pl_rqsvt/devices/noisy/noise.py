"""Noise models, and their channels as Pauli transfer matrices.

A state is held as its real components Tr(Pρ), for all Pauli words P in the order I, X, Y, Z. A
channel E then acts as the matrix R[P, Q] = Tr(P·E(Q))/d, where d is the number of states.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pl_rqsvt.error_rates import ErrorRates

Kraus = Sequence[np.ndarray] | None
"""A channel's Kraus operators, or None for no noise. The first wire is the most significant."""
Labels = tuple[Hashable, ...]

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_WORDS = {2: PAULIS, 4: np.array([np.kron(first, second) for first in PAULIS for second in PAULIS])}


def _always(value: Any, *_: Hashable) -> Any:
    """With ``partial``, a constant function that can be pickled."""
    return value


_NO_NOISE, _NO_FLIPS = partial(_always, None), partial(_always, (0.0, 0.0))


@dataclass(frozen=True)
class GateNoise:
    """What goes wrong on a machine. Each attribute is a function of wire labels.

    ``NoisyDevice(noise=...)`` makes a device of it, which the verbs take as ``device=``. To keep
    some error rates as well, start from ``dataclasses.replace(GateNoise.of(rates), idle=...)``.
    A gate's channel is all its noise, so join two with ``in_turn``. For other processes, the
    functions must pickle.

    Attributes:
        one_qubit: The channel that follows a one-qubit gate.
        two_qubit: The channel that follows a two-qubit gate, on its wires in their order.
        idle: The channel that acts on every wire after each two-qubit gate, wherever that gate is.
            It stands for the time that passes, as in relaxation or detuning.
        readout: The chances that 0 is read as 1, and that 1 is read as 0.
        crosstalk: For the wires of a two-qubit gate, the further channels that follow ``idle``, as
            a dict from a tuple of any one or two wires to a channel. A wire that no gate touches
            is in the state 0.

    Here CNOTs turn too far and depolarise, wire 0 relaxes, wire 1 is detuned, only wire 2 is read
    with errors, and each CNOT couples its target to wire 3:

    >>> import pennylane as qml
    >>> from pl_rqsvt.devices.noisy import NoisyDevice
    >>> idle = {0: qml.AmplitudeDamping(1e-3, 0).kraus_matrices(), 1: [qml.RZ(0.01, 1).matrix()]}
    >>> too_far = [qml.CRX.compute_matrix(0.02)]
    >>> noise = GateNoise(
    ...     two_qubit=lambda control, target: in_turn(too_far, depolarising(1e-3, 2)),
    ...     idle=idle.get,
    ...     readout=lambda wire: (0.01, 0.05) if wire == 2 else (0, 0),
    ...     crosstalk=lambda control, target: {(target, 3): [qml.IsingZZ.compute_matrix(0.01)]},
    ... )
    >>> tape = qml.tape.QuantumScript([qml.X(0), qml.CNOT([0, 2])], [qml.probs(2)])
    >>> NoisyDevice(noise=noise).execute(tape).round(3)
    array([0.051, 0.949])
    """

    one_qubit: Callable[[Hashable], Kraus] = _NO_NOISE
    two_qubit: Callable[[Hashable, Hashable], Kraus] = _NO_NOISE
    idle: Callable[[Hashable], Kraus] = _NO_NOISE
    readout: Callable[[Hashable], tuple[float, float]] = _NO_FLIPS
    crosstalk: Callable[[Hashable, Hashable], Mapping[Labels, Kraus] | None] = _NO_NOISE

    @classmethod
    def of(cls, rates: ErrorRates) -> "GateNoise":
        """Depolarising gates and flipped bits, alike on all wires."""
        return cls(
            one_qubit=partial(_always, depolarising(rates.one_qubit_depolarising, 1)),
            two_qubit=partial(_always, depolarising(rates.two_qubit_depolarising, 2)),
            readout=partial(_always, rates.flips),
        )


def depolarising(probability: float, qubits: int) -> list[np.ndarray]:
    """Kraus operators for ρ → (1 - p)·ρ + p·1/d, on one or two qubits."""
    words = _WORDS[2**qubits]
    weights = np.full(len(words), probability / len(words))
    weights[0] += 1 - probability
    return list(np.sqrt(weights)[:, None, None] * words)


def in_turn(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Kraus operators for one channel followed by another, on the same wires."""
    return [later @ earlier for earlier in first for later in second]


def transfer_matrix(kraus: Kraus, qubits: int) -> np.ndarray:
    """R[P, Q] = Σ_K Tr(P·K·Q·K†)/d, for a channel on one or two qubits."""
    side = 2**qubits
    if kraus is None:
        return np.eye(side**2)
    operators, words = np.array(kraus, complex), _WORDS[side]
    if operators.shape[1:] != (side, side):
        raise ValueError(f"noise must be a list of {side}×{side} matrices, got {operators.shape}")
    images = (operators[:, None] @ words @ operators.conj().swapaxes(1, 2)[:, None]).sum(axis=0)
    matrix = np.einsum("pij,qji->pq", words, images).real / side
    if (excess := np.abs(matrix[0] - np.eye(side**2)[0]).max()) > 1e-9:
        raise ValueError(
            f"noise must preserve the trace, got a channel that is off by {excess:.2g}"
        )
    return matrix


class Channels:
    """A noise model's transfer matrices. Each is computed when it is first needed."""

    def __init__(self, noise: GateNoise) -> None:
        self.noise = noise
        self._known: dict[tuple, np.ndarray] = {}
        self._crosstalk: dict[Labels, list[tuple[Labels, np.ndarray]]] = {}

    def after_gate(self, *wires: Hashable) -> np.ndarray:
        return self._matrix("one_qubit" if len(wires) == 1 else "two_qubit", wires)

    def idle(self, wire: Hashable) -> np.ndarray:
        return self._matrix("idle", (wire,))

    def crosstalk(self, *wires: Hashable) -> list[tuple[Labels, np.ndarray]]:
        """The wires and the matrix of each further channel that follows a two-qubit gate."""
        if wires not in self._crosstalk:
            channels = self.noise.crosstalk(*wires) or {}
            for own in channels:
                if not (isinstance(own, tuple) and 1 <= len(own) == len(set(own)) <= 2):
                    raise ValueError(f"crosstalk must act on one or two wires, got {own!r}")
            self._crosstalk[wires] = [
                (own, transfer_matrix(kraus, len(own))) for own, kraus in channels.items()
            ]
        return self._crosstalk[wires]

    def reading(self, wire: Hashable) -> np.ndarray:
        """The matrix that takes a wire's components I and Z to the chances of reading 0 and 1."""
        up, down = self.noise.readout(wire)
        return np.array([[1 - up + down, 1 - up - down], [1 + up - down, up + down - 1]]) / 2

    def _matrix(self, kind: str, wires: Labels) -> np.ndarray:
        if (kind, wires) not in self._known:
            kraus = getattr(self.noise, kind)(*wires)
            self._known[kind, wires] = transfer_matrix(kraus, len(wires))
        return self._known[kind, wires]
