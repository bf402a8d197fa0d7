"""Looks for a lower level that the guess does not occupy, because a symmetry keeps it away."""

from itertools import combinations
from math import comb

import numpy as np

from pl_rqsvt.errors import SectorWarning, warn
from pl_rqsvt.hamiltonians.levels import lowest_level
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS, MOST_STATES, Sector, diagonal_energies
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.spectra.ground_level import GroundLevel
from pl_rqsvt.spectra.level_counting import told_apart
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights
from pl_rqsvt.spectra.total_spin import (
    SpinSector,
    is_isotropic,
    spin_name,
    spin_notes,
    spin_operator,
    spin_weights,
    squared,
)

Electrons = tuple[int, int]
"""How many have spin up, and how many spin down."""
_UP_WIRES = 0x5555_5555_5555_5555
"""The bits of a determinant that stand for spin up."""


def sector_notes(
    weights: SpectralWeights, ground: GroundLevel, guess_sector_only: bool
) -> tuple[str, ...]:
    """Notes on which sector and which spin the answer is from. Warns of a lower level elsewhere.

    With ``guess_sector_only`` the user has asked for the guess's sector, and no other is searched.
    """
    assert weights.sector is not None
    threshold = ground.energy - 100 * ground.resolution
    # A tapered molecule's spin shows only on its original wires.
    untapered = weights.untapered() if len(weights.seeds) == 1 else None
    molecule, shift = untapered or (weights, 0.0)
    energy = ground.energy - shift
    spins = spin_weights(molecule, energy, ground.highest - shift)
    lowest, is_searched, is_higher_spin = float(ground.found.energies[0]), True, False
    of_its_spin = ""
    if not guess_sector_only:
        lowest, is_searched, is_higher_spin = _search(weights, ground.energy, lowest, threshold)
        if (spin := _undeclared_spin(molecule, spins)) is not None:
            lower_of_spin, is_complete = _lower_of_spin(molecule, spin, energy)
            if lower_of_spin is not None:
                warned = _warned_of_spin(molecule, spin, energy, lower_of_spin, lowest - shift)
                return (*warned, *spin_notes(spins))
            of_its_spin = f" and the lowest {spin_name(spin)}" if is_complete else ""

    note = (
        f"this is the lowest level that the guess occupies, in a sector of {weights.sector_name()}"
    )
    if lowest >= threshold:
        if len(weights.sector) == 1 << weights.groups.qubits:
            return spin_notes(spins)
        return (note if is_searched else f"{note}; no other was searched", *spin_notes(spins))
    missed, own = told_apart(weights.offset + lowest, weights.offset + ground.energy)
    lower = f"a lower level, at {missed}, lies outside the guess"
    if not (guess_sector_only or is_higher_spin):
        warn(
            f"{lower}. The result will be for {own}, the lowest "
            f'that the guess occupies{of_its_spin}. Pass sector="guess" if you mean that, or else '
            "another guess",
            SectorWarning,
        )
    return (f"{note}; {lower}", *spin_notes(spins))


def spin_sector_notes(weights: SpectralWeights, spin: int, energy: float) -> tuple[str, ...]:
    """Warns if the guess's lowest level of this spin, at ``energy``, is not the lowest of all."""
    while untapered := weights.untapered():
        weights, energy = untapered[0], energy - untapered[1]
    lower, is_complete = None, False
    if weights.sector is not None and not weights.terms.paulis.history.taperings:
        lower, is_complete = _lower_of_spin(weights, spin, energy)
    if lower is not None:
        return _warned_of_spin(weights, spin, energy, lower, lower)
    return () if is_complete else (f"a lower {spin_name(spin)} may lie outside the guess",)


def _warned_of_spin(
    weights: SpectralWeights, spin: int, energy: float, of_spin: float, of_all: float
) -> tuple[str]:
    name, offset = spin_name(spin), weights.offset
    if of_all >= of_spin - 100 * DEGENERATE * weights.operator.one_norm:
        of_all = of_spin
    own, missed, lowest = told_apart(offset + energy, offset + of_spin, offset + of_all)
    note = f"a lower {name}, at {missed}, lies outside the guess"
    if of_all < of_spin:
        note += f", and so does a level of another spin or charge, at {lowest}"
    advice = "take another guess"
    if weights.electrons and _electron_counts(weights) == {sum(weights.electrons)}:
        # The guess has the molecule's own charge, so eigenstate can pick a better one.
        advice += f", or eigenstate(hamiltonian, None, level=0, spin={spin}) for the lowest {name}"
    warn(
        f"{note}. The result will be for {own}, the lowest {name} that the guess "
        f'occupies. Pass sector="guess" if you mean that. Otherwise {advice}',
        SectorWarning,
    )
    return (note,)


def _electron_counts(weights: SpectralWeights) -> set[int]:
    return set(np.bitwise_count(weights.seeds & (1 << weights.spin_orbitals) - 1).tolist())


def _undeclared_spin(weights: SpectralWeights, spins: dict[int, float]) -> int | None:
    """The level's one spin, unless the search among the declared electrons has covered it."""
    if len(spins) != 1 or not weights.electrons:
        return None
    (spin,), (up, down) = spins, weights.electrons
    return None if weights.has_declared_electrons and spin == abs(up - down) else spin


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
    example = int(weights.seeds[0])
    up, down = (
        sum(example >> k & 1 for k in range(spin, weights.spin_orbitals, 2)) for spin in (0, 1)
    )
    level, is_searched = _lowest_with(weights, (up, down), weights.operator)
    lowest = min(lowest, level)
    if lowest >= threshold:
        return lowest, is_searched, False
    of_this_spin = _lowest_of_least_spin(weights, (up, down), energy - lowest)
    if of_this_spin >= threshold:
        return lowest, is_searched, True
    return of_this_spin, is_searched, False


def _lower_of_spin(weights: SpectralWeights, spin: int, energy: float) -> tuple[float | None, bool]:
    """A level of this spin below ``energy``, if one is found, and whether all were searched."""
    count, *others = _electron_counts(weights)
    if others:
        return None, False
    electrons = (count + spin) // 2, (count - spin) // 2
    threshold = energy - 100 * DEGENERATE * weights.operator.one_norm
    level, is_complete = _lowest_with(weights, electrons, weights.operator)
    if level < threshold:
        level = _lowest_of_least_spin(weights, electrons, energy - level)
    return (level, is_complete) if level < threshold else (None, is_complete)


def _lowest_with(
    weights: SpectralWeights, electrons: Electrons, operator: PauliSum
) -> tuple[float, bool]:
    """An upper bound on the lowest level of any spatial symmetry, and whether all were searched."""
    sector = weights.sector
    assert sector is not None
    if (states := determinants(electrons, weights.spin_orbitals // 2)) is None:
        return np.inf, False
    # A field parts a spin's levels by Sz, and puts the lowest at one of the two ends.
    is_parted = electrons[0] != electrons[1] and _has_field(weights)
    if is_parted:
        up, down = states & _UP_WIRES, states >> 1 & _UP_WIRES
        states = np.concatenate([states, down | up << 1])
    # Any wires beyond the molecule's stay as the guess has them.
    states |= int(sector.states[0]) >> weights.spin_orbitals << weights.spin_orbitals
    if len(states) / len(sector) * sector.pair_counts.sum() <= CHEAP_PAIRS:
        whole = Sector.around(operator.groups, states, 2 * CHEAP_PAIRS)
        if whole is not None:
            has_every_sz = not is_parted or abs(electrons[0] - electrons[1]) < 2
            return lowest_level(whole.entries), has_every_sz
    # A large molecule's ground state is seldom far from its lowest determinant.
    best = states[[np.argmin(diagonal_energies(weights.groups, states))]]
    is_elsewhere = operator is not weights.operator or best[0] not in sector.states
    other = Sector.around(operator.groups, best, MOST_PAIRS) if is_elsewhere else None
    return (np.inf, False) if other is None else (lowest_level(other.entries), False)


def _has_field(weights: SpectralWeights) -> bool:
    """Whether H singles out a direction of the spin, and yet conserves S²."""
    if is_isotropic(weights.terms.as_paulis()):
        return False
    spins = SpinSector.around(weights, weights.seeds, 2 * CHEAP_PAIRS)
    return spins is not None and spins.is_conserved


def determinants(electrons: Electrons, orbitals: int) -> np.ndarray | None:
    """Every determinant with these electrons, or None if there are too many.

    A determinant is an integer, with bit 2k for orbital k with spin up and bit 2k + 1 for spin
    down.
    """
    if comb(orbitals, electrons[0]) * comb(orbitals, electrons[1]) > MOST_STATES:
        return None
    up, down = (
        np.array([sum(1 << 2 * k for k in each) for each in combinations(range(orbitals), count)])
        for count in electrons
    )
    return (up[:, None] | down << 1).ravel()


def _lowest_of_least_spin(
    weights: SpectralWeights, electrons: Electrons, energy_below_guess: float
) -> float:
    """The lowest level with these electrons and the least total spin, S = |Sz|.

    A penalty lifts every state of higher spin by twice ``energy_below_guess`` or more.
    """
    least = squared(abs(electrons[0] - electrons[1]))
    lift = (spin_operator(weights) - least) * energy_below_guess
    level, _ = _lowest_with(weights, electrons, weights.operator + lift)
    return level + float(lift.offset)
