"""Looks for a lower level that the guess does not occupy, because a symmetry keeps it away."""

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
    weights: SpectralWeights, ground: GroundLevel, guess_sector_only: bool
) -> tuple[str, ...]:
    """Notes on which sector the answer is from. Warns if another has a lower level.

    With ``guess_sector_only`` the user has asked for the guess's sector, and no other is searched.
    """
    assert weights.sector is not None
    threshold = ground.energy - 100 * ground.resolution
    lowest, is_searched, is_higher_spin = float(ground.found.energies[0]), True, False
    if not guess_sector_only:
        lowest, is_searched, is_higher_spin = _search(weights, ground.energy, lowest, threshold)

    note = (
        f"this is the lowest level that the guess occupies, in a sector of {weights.sector_name()}"
    )
    if lowest >= threshold:
        is_whole_space = len(weights.sector) == 1 << weights.groups.qubits
        if is_whole_space:
            return ()
        return (note if is_searched else f"{note}; no other was searched",)
    lower = f"a lower level, at {weights.offset + lowest:.6g}, lies outside the guess"
    if not (guess_sector_only or is_higher_spin):
        warnings.warn(
            f"{lower}. The result will be for {weights.offset + ground.energy:.6g}, the lowest "
            'that the guess occupies. Pass sector="guess" if you mean that, or else another guess',
            SectorWarning,
            stacklevel=4,
        )
    return (f"{note}; {lower}",)


def _search(
    weights: SpectralWeights, energy: float, lowest: float, threshold: float
) -> tuple[float, bool, bool]:
    """Looks in the other sectors for a level below ``threshold``, given the ``lowest`` one so far.

    ``energy`` is that of the guess's own level. Returns the lowest level seen, whether the search
    was complete, and whether the user cannot have meant that level, because it has a higher spin
    than the molecule declares.
    """
    if untapered := weights.untapered():
        # The tapered qubits hold other numbers of electrons, and lack the other symmetry sectors.
        whole, shift = untapered
        if whole.sector is None:
            return lowest, False, False
        level, is_searched, is_higher_spin = _search(
            whole, energy - shift, lowest - shift, threshold - shift
        )
        return level + shift, is_searched, is_higher_spin
    if not weights.has_declared_electrons:
        anywhere = weights.lowest_of_all()
        return (lowest, False, False) if anywhere is None else (min(lowest, anywhere), True, False)
    level, is_searched = _lowest_with_the_same_electrons(weights, weights.operator)
    lowest = min(lowest, level)
    if lowest >= threshold:
        return lowest, is_searched, False
    of_this_spin = _lowest_of_least_spin(weights, energy - lowest)
    if of_this_spin >= threshold:
        return lowest, is_searched, True
    return of_this_spin, is_searched, False


def _lowest_with_the_same_electrons(
    weights: SpectralWeights, operator: PauliSum
) -> tuple[float, bool]:
    """An upper bound on the lowest level of any spatial symmetry, and whether all were searched."""
    sector = weights.sector
    assert sector is not None
    determinants = _determinants(int(sector.states[0]), weights.spin_orbitals // 2)
    if determinants is None:
        return np.inf, False
    if len(determinants) / len(sector) * sector.pair_counts.sum() <= CHEAP_PAIRS:
        whole = Sector.around(operator.groups, determinants, 2 * CHEAP_PAIRS)
        if whole is not None:
            return lowest_level(whole.entries), True
    # A large molecule's ground state is seldom far from its lowest determinant.
    best = determinants[[np.argmin(diagonal_energies(weights.groups, determinants))]]
    is_elsewhere = operator is not weights.operator or best[0] not in sector.states
    other = Sector.around(operator.groups, best, MOST_PAIRS) if is_elsewhere else None
    return np.inf if other is None else lowest_level(other.entries), False


def _determinants(example: int, orbitals: int) -> np.ndarray | None:
    """Every determinant with as many electrons of each spin as ``example``, or None if too many.

    A determinant is an integer, with bit 2k for orbital k with spin up and bit 2k + 1 for spin
    down.
    """
    counts = [sum(example >> 2 * k + spin & 1 for k in range(orbitals)) for spin in (0, 1)]
    if comb(orbitals, counts[0]) * comb(orbitals, counts[1]) > MOST_STATES:
        return None
    up, down = (
        np.array([sum(1 << 2 * k for k in each) for each in combinations(range(orbitals), count)])
        for count in counts
    )
    other_wires = example >> 2 * orbitals << 2 * orbitals
    return (up[:, None] | down << 1).ravel() | other_wires


def _lowest_of_least_spin(weights: SpectralWeights, energy_below_guess: float) -> float:
    """The lowest level with the guess's electrons and the least total spin, S = |Sz|.

    A penalty lifts every state of higher spin by twice ``energy_below_guess`` or more.
    """
    assert weights.sector is not None
    wires, example = weights.operator.wires, int(weights.sector.states[0])
    surplus = sum((-1) ** k * (example >> k & 1) for k in range(weights.spin_orbitals))
    sign = 1 if surplus >= 0 else -1
    # This is S+ or S-, whichever raises |Sz|. It annihilates just the states with S = |Sz|.
    raising, adjoint = qml.pauli.PauliSentence(), qml.pauli.PauliSentence()
    for orbital in range(weights.spin_orbitals // 2):
        up, down = wires[2 * orbital], wires[2 * orbital + 1]
        for letters, value in {"XX": 1, "YY": 1, "XY": 1j * sign, "YX": -1j * sign}.items():
            word = qml.pauli.PauliWord({up: letters[0], down: letters[1]})
            raising[word], adjoint[word] = value / 4, np.conj(value) / 4
    lift = as_pauli_sum("the spin", adjoint @ raising, wires) * energy_below_guess
    level, _ = _lowest_with_the_same_electrons(weights, weights.operator + lift)
    return level + float(lift.offset)
