"""A Hamiltonian, a guess and observables on fewer qubits."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import overload

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt.argument_types import ObservableLike, OperatorLike, StateLike
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians import states, symmetries, tapering, words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.states import SparseState
from pl_rqsvt.hamiltonians.tapering import Removal, Tapering
from pl_rqsvt.inputs import Preparation, TaperedBits
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.support import checks, memory, several


@overload
def taper(
    hamiltonian: OperatorLike, guess: StateLike, observable: None = None
) -> tuple[PauliSum, StateLike]: ...


@overload
def taper(
    hamiltonian: OperatorLike, guess: StateLike, observable: ObservableLike
) -> tuple[PauliSum, StateLike, ObservableLike]: ...


def taper(
    hamiltonian: OperatorLike, guess: StateLike, observable: ObservableLike | None = None
) -> tuple[PauliSum, StateLike] | tuple[PauliSum, StateLike, ObservableLike]:
    """Remove the qubits that symmetries fix from a Hamiltonian, a guess and any observables.

    One qubit goes for each independent Pauli word that commutes with every word of the Hamiltonian
    and has the guess as an eigenstate. The levels that the guess occupies stay the same, and so do
    its weights and the observables' means after any function of the Hamiltonian. The qubits that
    stay become the wires 0, 1, 2 and so on, so every observable has to be tapered in this call.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It comes back as a
            :class:`PauliSum`, with at least one term besides the identity.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function. A basis
            state comes back as bits, and one-qubit gates as a quantum function. Any other state
            comes back as a vector or a density matrix, unless no qubit goes.
        observable: An operator, or a list or a dict of them. Each comes back as a
            :class:`PauliSum`, without the words whose mean a symmetry makes zero.

    Returns:
        The tapered ``(hamiltonian, guess)``, or ``(hamiltonian, guess, observable)`` if an
        observable was given. They can be unpacked into :func:`ground_state`.

    Raises:
        TypeError: If an operator or the guess is of a kind that cannot be converted.
        ValueError: If an operator is not Hermitian, the guess does not fit the wires, or the
            arguments come from different taperings.
        TooLargeError: If the guess has too many bit strings to find its symmetries, or would not
            fit in memory once it is tapered.

    >>> H = qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0)
    >>> small, guess, observable = taper(H, [1, 0], qml.Z(1))
    >>> small.labels(), guess, observable.labels(), observable.coefficients.tolist()
    (['Z', 'X'], [1], ['Z'], [-1.0])
    """
    problem = Problem.of_guess(hamiltonian, guess, observable, None)
    state, wires, original = problem.state, problem.system, problem.terms.as_paulis()
    whole = as_pauli_sum("hamiltonian", original, wires)

    new_guess: StateLike | tuple[Operator, ...]
    if (factors := _factors(state, wires)) is not None:
        chosen = tapering.removals(whole, symmetries.of_product(whole.words, factors))
        new_guess = _product_guess(factors[tapering.kept_places(chosen, len(wires))])
        likeliest = np.abs(factors).argmax(axis=1)
    else:
        strings = _bit_strings(state, wires, guess)
        chosen = tapering.removals(whole, symmetries.of_sparse(whole.words, strings, len(wires)))
        new_guess = _listed_guess(state, strings, chosen, wires)
        likeliest = words.unpack(strings.largest(1).bits, len(wires))[0]

    reduced = partial(
        tapering.tapered, tapering=Tapering.of(wires, chosen), bits=tuple(likeliest.tolist())
    )
    small = reduced(original)
    if isinstance(new_guess, tuple):
        new_guess = Preparation((new_guess,), taperings=small.history.taperings).queue
    elif isinstance(new_guess, list):
        new_guess = TaperedBits(new_guess)
        new_guess.taperings = small.history.taperings
    if observable is None:
        return small, new_guess
    return small, new_guess, several.converted(problem.measured.given, reduced)


def _factors(state: Preparation, wires: Wires) -> np.ndarray | None:
    """Each wire's two amplitudes, if the state comes from bits or from one-qubit gates."""
    gates = state.members[0]
    # Decomposing a long vector would take long, only to find two-qubit gates.
    if not state.is_pure or any(isinstance(g, qml.StatePrep) and len(g.wires) > 1 for g in gates):
        return None
    unitaries = states.local_unitaries(gates, wires)
    return None if unitaries is None else unitaries[:, :, 0]


def _product_guess(factors: np.ndarray) -> list[int] | tuple[Operator, ...]:
    """Bits for a basis state, and otherwise at most two gates a wire."""
    if np.abs(factors).min(axis=1).max() <= symmetries.ROUNDING:
        return np.abs(factors).argmax(axis=1).tolist()
    gates = []
    with qml.QueuingManager.stop_recording():
        for wire, (zero, one) in enumerate(factors):
            angles = 2 * np.arctan2(abs(one), abs(zero)), np.angle(one * np.conj(zero))
            for rotation, angle in zip((qml.RY, qml.RZ), angles, strict=True):
                if abs(angle) > symmetries.ROUNDING:
                    gates.append(rotation(float(angle), wire))
    return tuple(gates)


def _bit_strings(state: Preparation, wires: Sequence[Hashable], guess: StateLike) -> SparseState:
    """The state's bit strings, with a last column that numbers the members of a mixture."""
    bits, amplitudes = [], []
    for number, (gates, weight) in enumerate(zip(state.members, state.weights, strict=True)):
        if (member := states.sparse_state(gates, wires)) is None:
            raise TooLargeError(
                f"guess has too many bit strings on {len(wires)} wires to find its symmetries, got "
                f"{checks.brief(guess)}; taper with bits or with one-qubit gates"
            )
        bits.append(np.insert(member.bits, member.bits.shape[1], number, axis=1))
        amplitudes.append(np.sqrt(weight) * member.amplitudes)
    rows = np.abs(np.concatenate(amplitudes)) > symmetries.ROUNDING
    return SparseState(np.vstack(bits)[rows], np.concatenate(amplitudes)[rows])


def _listed_guess(
    state: Preparation, strings: SparseState, chosen: Sequence[Removal], wires: Wires
) -> list[int] | np.ndarray | tuple[Operator, ...]:
    """The tapered state as bits, a vector or a density matrix, or the gates if no qubit goes."""
    for removal in chosen:
        strings = removal.of_state(strings)
    rows = np.abs(strings.amplitudes) > symmetries.ROUNDING
    bits = words.unpack(strings.bits[rows], len(wires))[:, tapering.kept_places(chosen, len(wires))]
    if len(bits) == 1:
        return bits[0].tolist()
    if state.is_pure and not chosen:
        numbers = {wire: place for place, wire in enumerate(wires)}
        with qml.QueuingManager.stop_recording():
            return tuple(gate.map_wires(numbers) for gate in state.members[0])
    qubits = bits.shape[1]
    entries = 1 << qubits if state.is_pure else 1 << 2 * qubits
    memory.require(
        32 * entries,
        f"the tapered guess on {qubits} qubits",
        "taper with bits or with one-qubit gates",
    )
    columns = np.zeros((1 << qubits, len(state.members)), complex)
    indices = bits @ (1 << np.arange(qubits)[::-1])
    columns[indices, strings.bits[rows, -1]] = strings.amplitudes[rows]
    return np.real_if_close(columns[:, 0] if state.is_pure else columns @ columns.conj().T)
