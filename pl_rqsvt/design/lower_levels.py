"""Looking for a level below the guess's, which a symmetry keeps the guess away from."""

import warnings
from itertools import combinations
from math import comb

import numpy as np
import pennylane as qml

from pl_rqsvt.design.ground_level import GroundLevel
from pl_rqsvt.design.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.errors import SectorWarning
from pl_rqsvt.hamiltonians.levels import lowest_level
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS, MOST_STATES, Sector, diagonal_energies


def sector_notes(
    known: SpectralWeights, ground: GroundLevel, means_own_sector: bool
) -> tuple[str, ...]:
    """Says which sector the answer is from, and warns if the user may have meant another."""
    assert known.sector is not None
    under = ground.energy - 100 * ground.resolution
    lowest, is_searched, is_unwanted = float(ground.found.energies[0]), True, means_own_sector
    if not means_own_sector and known.has_declared_electrons:
        found, is_searched = _lowest_with_the_same_electrons(known, known.operator)
        lowest = min(lowest, found)
        if lowest < under:
            of_this_spin = _lowest_of_least_spin(known, ground.energy - lowest)
            is_unwanted = of_this_spin >= under
            lowest = lowest if is_unwanted else of_this_spin
    elif not means_own_sector:
        anywhere = known.lowest_of_all()
        is_searched = anywhere is not None
        lowest = lowest if anywhere is None else min(lowest, anywhere)

    note = f"this is the lowest level that the guess occupies, in a sector of {known.sector_name()}"
    if lowest >= under:
        is_whole_space = len(known.sector) == 1 << known.groups.qubits
        return (
            () if is_whole_space else (note if is_searched else f"{note}; no other was searched",)
        )
    lower = f"a lower level, at {known.offset + lowest:.6g}, lies outside the guess"
    if not is_unwanted:
        warnings.warn(
            f"{lower}. The result will be for {known.offset + ground.energy:.6g}, the lowest that "
            'the guess occupies. Pass sector="guess" if you mean that, or else another guess',
            SectorWarning,
            stacklevel=4,
        )
    return (f"{note}; {lower}",)


def _lowest_with_the_same_electrons(
    known: SpectralWeights, operator: PauliSum
) -> tuple[float, bool]:
    """An upper bound on the lowest level of any spatial symmetry, and whether all were searched."""
    own = known.sector
    assert own is not None
    determinants = _determinants(int(own.states[0]), known.spin_orbitals // 2)
    if determinants is None:
        return np.inf, False
    if len(determinants) / len(own) * own.pair_counts.sum() <= CHEAP_PAIRS:
        whole = Sector.around(operator.groups, determinants, 2 * CHEAP_PAIRS)
        if whole is not None:
            return lowest_level(whole.entries), True
    # A large molecule's ground state is seldom far from its lowest determinant.
    best = determinants[[np.argmin(diagonal_energies(known.groups, determinants))]]
    is_elsewhere = operator is not known.operator or best[0] not in own.states
    other = Sector.around(operator.groups, best, MOST_PAIRS) if is_elsewhere else None
    return np.inf if other is None else lowest_level(other.entries), False


def _determinants(example: int, orbitals: int) -> np.ndarray | None:
    """All with as many electrons of each spin as ``example``, unless they are too many."""
    counts = [sum(example >> 2 * k + spin & 1 for k in range(orbitals)) for spin in (0, 1)]
    if comb(orbitals, counts[0]) * comb(orbitals, counts[1]) > MOST_STATES:
        return None
    up, down = (
        np.array([sum(1 << 2 * k for k in each) for each in combinations(range(orbitals), count)])
        for count in counts
    )
    other_wires = example >> 2 * orbitals << 2 * orbitals
    return (up[:, None] | down << 1).ravel() | other_wires


def _lowest_of_least_spin(known: SpectralWeights, depth: float) -> float:
    """The same among states with S = |Sz|. Higher spins are lifted by twice ``depth`` or more."""
    assert known.sector is not None
    wires, example = known.operator.wires, int(known.sector.states[0])
    surplus = sum((-1) ** k * (example >> k & 1) for k in range(known.spin_orbitals))
    sign = 1 if surplus >= 0 else -1
    # This is S+ or S-, whichever raises |Sz|. It annihilates just the states with S = |Sz|.
    ladder, adjoint = qml.pauli.PauliSentence(), qml.pauli.PauliSentence()
    for orbital in range(known.spin_orbitals // 2):
        up, down = wires[2 * orbital], wires[2 * orbital + 1]
        for letters, value in {"XX": 1, "YY": 1, "XY": 1j * sign, "YX": -1j * sign}.items():
            word = qml.pauli.PauliWord({up: letters[0], down: letters[1]})
            ladder[word], adjoint[word] = value / 4, np.conj(value) / 4
    lift = as_pauli_sum("the spin", adjoint @ ladder, wires) * depth
    found, _ = _lowest_with_the_same_electrons(known, known.operator + lift)
    return found + float(lift.offset)
