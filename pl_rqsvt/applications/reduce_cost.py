"""The orbitals and the symmetry shift in which a molecule's energy costs least."""

import hashlib
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qml

from pl_rqsvt.applications.energy import energy
from pl_rqsvt.chemistry import parities
from pl_rqsvt.chemistry.active_space import Integrals
from pl_rqsvt.chemistry.local_orbitals import localising_rotation, neighbours_together, rotated
from pl_rqsvt.chemistry.molecule_class import Molecule, in_space
from pl_rqsvt.chemistry.operators import one_body_operator
from pl_rqsvt.chemistry.recovery import integrals_of
from pl_rqsvt.chemistry.symmetry_shift import shifted
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.hamiltonians.lineage import inherited
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_history
from pl_rqsvt.inputs import Preparation, preparation
from pl_rqsvt.problems.electron_number import surplus_in
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike
from pl_rqsvt.verbs.resources import resources

_LEAST_GAIN = 1.1
"""A form must be this much cheaper than a plainer one, since the promises move costs a little."""
_GAP_OVER_ERROR, _OVERLAP = 100, 0.99
"""The promises by which the forms are compared. Others change all their costs about alike."""
_MOST_CHECKED_ORBITALS = 10


def reduce_cost(
    molecule: Molecule, *, error: float, evolution: EvolutionLike = "partial"
) -> Molecule:
    """Choose the orbitals and the symmetry shift in which :func:`energy` takes the fewest gates.

    It tries the molecule's own orbitals, local ones, and local ones that keep the occupied and the
    empty apart. Each is tried with and without terms that vanish for the molecule's number of
    electrons (arXiv:2304.13772). Long molecules gain most. With such a shift, any use that changes
    the number of electrons is refused.

    Args:
        molecule: A :class:`Molecule`. It must not be tapered, and a truncation is undone. So do
            those to the result instead.
        error: The absolute error that the energy is wanted to, in the Hamiltonian's units.
        evolution: The one that :func:`energy` will be given.

    Returns:
        A :class:`Molecule` with the same levels for its number of electrons, or the given one if
        nothing is cheaper. Its guess is the same physical state, and is a quantum function if local
        orbitals mix its occupied and empty ones. Take observables from the result, since its
        ``orbitals`` are the new ones.

    Raises:
        TypeError: If ``molecule`` is of another kind.
        ValueError: If ``error`` or ``evolution`` is out of range, or the Hamiltonian is no longer
            made of one- and two-electron integrals.
        TooLargeError: If the integrals do not fit in memory.

    >>> import pl_rqsvt as rq
    >>> lih = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g", frozen=1)
    >>> cheaper = reduce_cost(lih, error=1.6e-3, evolution="qdrift")
    >>> cheaper.hamiltonian.one_norm < 0.8 * lih.hamiltonian.one_norm
    True
    """
    if not isinstance(molecule, Molecule):
        raise TypeError(f"molecule must be a Molecule, got {checks.brief(molecule)}")
    error = checks.positive("error", error)
    name_of(evolution)  # This refuses an unknown evolution method.
    integrals = integrals_of("molecule", molecule.hamiltonian)

    def gates(form: Molecule, **promises: Any) -> float:
        """They are infinite for a call that ``energy`` refuses."""
        with warnings.catch_warnings(), suppress(ValueError):
            # They are about the guess, and the user's own call of energy gives them.
            warnings.simplefilter("ignore", RQSVTWarning)
            program = energy(*form, error=error, evolution=evolution, **promises)
            return resources(program, shots="auto").total_gates
        return math.inf

    promises = {"gap": _GAP_OVER_ERROR * error, "overlap": _OVERLAP}
    best, least = molecule, gates(molecule, **promises)
    for form in _forms(molecule, integrals):
        cost = gates(form, **promises)
        if _LEAST_GAIN * cost < least:
            best, least = form, cost
    if best is molecule or len(integrals.one_body) > _MOST_CHECKED_ORBITALS:
        return best
    # Computed promises also tell the design what the level is like, which can change the ranking.
    return molecule if gates(molecule) < gates(best) else best


def _forms(molecule: Molecule, integrals: Integrals) -> Iterator[Molecule]:
    """The other forms of the molecule, from the plainest on."""
    hamiltonian, size = molecule.hamiltonian, len(integrals.one_body)
    state = preparation("guess", molecule.guess, hamiltonian.wires, hamiltonian.wires)
    electrons = _electrons_in(state, hamiltonian)

    orbitals: list[tuple[np.ndarray, Any]] = [(np.eye(size), molecule.guess)]
    if (bits := _bits_of(molecule)) is not None:
        orbitals.append(
            (localising_rotation(integrals, 2 * bits[::2] + bits[1::2]), molecule.guess)
        )
    rotation = localising_rotation(integrals, np.zeros(size))
    rotation = rotation[:, neighbours_together(rotated(integrals, rotation))]
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    orbitals.append((rotation, _turned(state, rotation, hamiltonian)))

    for number, (rotation, guess) in enumerate(orbitals):
        space = molecule._space
        if space is not None:
            turned = rotated(space.integrals, rotation)
            space = space._replace(active=space.active @ rotation, integrals=turned)
        for shift in dict.fromkeys([None, electrons]):
            if number or shift is not None:
                yield in_space(Molecule(_transformed(hamiltonian, rotation, shift), guess), space)


def _bits_of(molecule: Molecule) -> np.ndarray | None:
    """The guess, if it is a single determinant."""
    bits = np.asarray(molecule.guess)
    return bits.real.astype(int) if bits.shape == (len(molecule.hamiltonian.wires),) else None


def _number(hamiltonian: PauliSum) -> PauliSum:
    """N, on the Hamiltonian's wires."""
    number = one_body_operator(np.eye(len(hamiltonian.wires) // 2))
    return number.map_wires(dict(enumerate(hamiltonian.wires)))


def _electrons_in(state: Preparation, hamiltonian: PauliSum) -> int | None:
    """The declared number, unless the guess has another or none that is known."""
    if hamiltonian.electrons is None:
        return None
    electrons = sum(hamiltonian.electrons)
    return electrons if surplus_in(state, _number(hamiltonian) - electrons) == 0 else None


def _turned(state: Preparation, rotation: np.ndarray, hamiltonian: PauliSum) -> Callable[[], None]:
    """A quantum function for the same state in the rotated orbitals."""
    with qml.QueuingManager.stop_recording():
        gate = qml.BasisRotation(hamiltonian.wires, np.kron(rotation, np.eye(2)))
    return Preparation(tuple((*member, gate) for member in state.members), state.weights).queue


@inherited
def _transformed(hamiltonian: PauliSum, rotation: np.ndarray, electrons: int | None) -> PauliSum:
    """The Hamiltonian in the rotated orbitals, and shifted if it is for so many ``electrons``."""
    constant, *parts = rotated(integrals_of("molecule", hamiltonian), rotation)
    # What is dropped as negligible is judged in hartree, so other units are scaled to those.
    unit = 2.0 ** math.frexp(max(np.abs(part).max() for part in parts))[1]
    scaled = Integrals(0.0, parts[0] / unit, parts[1] / unit)
    surplus = hamiltonian.history.surplus_electrons
    if electrons is not None:
        scaled, surplus = shifted(scaled, electrons), _number(hamiltonian) - electrons
    scaled = Integrals(scaled.constant, *parities.symmetrised(scaled.one_body, scaled.two_body))
    operator = (unit * scaled.operator() + constant).map_wires(dict(enumerate(hamiltonian.wires)))
    orbitals = hamiltonian.history.orbitals
    if not np.array_equal(rotation, np.eye(len(rotation))):
        orbitals = f"{orbitals}, {hashlib.sha256(rotation.tobytes()).hexdigest()[:16]}"
    return with_history(
        operator, electrons=hamiltonian.electrons, surplus_electrons=surplus, orbitals=orbitals
    )
