"""The total spin of electrons: a state's part of each spin, and the levels that the parts occupy.

A *spin* here is 2S, as for ``molecule``: 0 for a singlet and 2 for a triplet. The Hamiltonian's
wires 2p and 2p + 1 are taken to be orbital p with spin up and down. Tapered wires are no orbitals,
so there S² is made on the wires before, and is tapered in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pl_rqsvt.chemistry.operators import spin_squared
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.levels import Levels, levels, projection
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, as_pauli_sum, before_tapering
from pl_rqsvt.hamiltonians.sectors import Sector
from pl_rqsvt.hamiltonians.tapering import tapered
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.spectra.ground_level import NO_WEIGHT
from pl_rqsvt.spectra.spectral_weights import SpectralWeights

_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_CHEAP_PAIRS = 1 << 21
"""Up to this many entries, finding a level's spin takes under a second."""


def spin_name(spin: int) -> str:
    return _NAMES[spin] if spin < len(_NAMES) else f"level of spin={spin}"


def squared(spin: int) -> float:
    """S(S + 1), the eigenvalue of S²."""
    return spin / 2 * (spin / 2 + 1)


def spin_operator(known: SpectralWeights) -> PauliSum:
    """S² on the Hamiltonian's wires, laid out as ``known.operator`` is."""
    return as_pauli_sum("the spin", spin_squared_for(known.terms.paulis), known.operator.wires)


def penalised(terms: Terms, spin: int, penalty: float) -> Terms:
    """H + λ·(S² - S(S + 1)), for the ``penalty`` λ."""
    return Terms(terms.as_paulis() + (spin_squared_for(terms.paulis) - squared(spin)) * penalty)


def spin_squared_for(hamiltonian: PauliSum) -> PauliSum:
    """S² on the Hamiltonian's wires. Raises ``ValueError`` if they give it no meaning."""
    history, wires = hamiltonian.history, hamiltonian.wires
    if history.untapered is not None:
        original, tapering, bits = history.untapered
        operator = tapered(spin_squared_for(original), tapering, bits)
        if operator.history.lacks_words:
            raise ValueError(
                "spin needs a tapering that keeps S², got one by a symmetry that does not commute "
                "with it; solve the problem untapered"
            )
        return operator
    if history.taperings:
        raise ValueError(
            "spin needs orbitals, got a hamiltonian whose wires were tapered and that was changed "
            "since; taper last"
        )
    if len(wires) % 2:
        raise ValueError(
            f"spin needs two wires for each orbital, got a hamiltonian on {len(wires)}"
        )
    return spin_squared(len(wires) // 2).map_wires(dict(enumerate(wires)))


def is_isotropic(hamiltonian: PauliSum) -> bool:
    """Whether H commutes with Sx. With Sz, that gives a spin's levels one energy at every Sz.

    Sx is Σ (XX + YY)/4 over the wires of each orbital.
    """
    qubits = len(hamiltonian.wires)
    parts = [hamiltonian.words.take(np.arange(0))]
    for first in range(0, qubits - 1, 2):
        for letters in ("XX", "YY"):
            parts.append(
                words.from_factors([0, 0], [first, first + 1], letters, np.ones(1), qubits)
            )
    size = words.commutator_size(hamiltonian.words, words.joined(parts))
    return size <= DEGENERATE * hamiltonian.one_norm


@dataclass(frozen=True, eq=False)
class SpinSector:
    """The basis states that H and S² reach from ``seeds``.

    Attributes:
        sector: The sector of H + ``shift``·S². The shift is arbitrary, and is taken off every
            energy.
        spins: The spins that a state of the seeds can have.
        one_norm: The Hamiltonian's one-norm.
    """

    sector: Sector
    spin_squared: PauliSum
    shift: float
    spins: tuple[int, ...]
    one_norm: float

    @classmethod
    def around(
        cls, known: SpectralWeights, seeds: np.ndarray, most_pairs: int
    ) -> "SpinSector | None":
        """Grows the sector from these basis states, or returns None if it is too large."""
        hamiltonian, operator = known.operator, spin_operator(known)
        # With a shift that is no round number, no term of H cancels one of S².
        shift = hamiltonian.one_norm / len(hamiltonian) / np.e
        sector = Sector.around((hamiltonian + shift * operator).groups, seeds, most_pairs)
        if not sector:
            return None
        spins = _possible_spins(seeds, known.terms.paulis)
        return cls(sector, operator, shift, spins, hamiltonian.one_norm)

    @property
    def is_conserved(self) -> bool:
        """Whether H commutes with S² here. All the methods below rely on that."""
        probe = np.random.default_rng(0).normal(size=len(self.sector))
        times = self.sector.entries.times
        commutator = times(self._times_spin(probe)) - self._times_spin(times(probe))
        return bool(np.abs(commutator).max() <= DEGENERATE * self.one_norm)

    def require_conservation(self, argument: str) -> None:
        if not self.is_conserved:
            raise ValueError(
                f"{argument} needs a hamiltonian of electrons that commutes with S², with orbital "
                "p on the wires 2p and 2p + 1. Unrestricted orbitals break that"
            )

    def _times_spin(self, vectors: np.ndarray) -> np.ndarray:
        image = self.spin_squared.offset * vectors
        if not len(self.spin_squared):
            return image  # A tapering can leave states of one spin only.
        entries, factor = self.sector.entries_of(self.spin_squared.groups)
        return image + factor * entries.times(vectors)

    def part(self, vectors: np.ndarray, spin: int) -> np.ndarray:
        """Projects onto one of ``spins``, by Löwdin's Π (S² - s')/(s - s') over the others.

        Here s is the eigenvalue of S² for this spin, and s' that for another.
        """
        for other in self.spins:
            if other != spin:
                image = self._times_spin(vectors) - squared(other) * vectors
                vectors = image / (squared(spin) - squared(other))
        return vectors

    def parts(self, columns: np.ndarray) -> dict[int, np.ndarray]:
        """The columns' parts of each spin, without those that vanish."""
        every = {spin: self.part(columns, spin) for spin in self.spins}
        kept = {spin: (np.abs(each) ** 2).sum(axis=0) > NO_WEIGHT for spin, each in every.items()}
        return {spin: each[:, kept[spin]] for spin, each in every.items() if kept[spin].any()}

    def shift_of(self, spin: int) -> float:
        """How far the sector's entries put a level of this spin above that of H."""
        return float(self.shift * (squared(spin) - self.spin_squared.offset))

    def levels(self, part: np.ndarray, spin: int, settled: Callable[[Levels], bool]) -> Levels:
        """The levels of H that columns of this spin occupy, without H's offset."""
        found = levels(self.sector.entries, part, settled)
        return replace(found, energies=found.energies - self.shift_of(spin))

    def projection(self, part: np.ndarray, spin: int, energy: float, width: float) -> np.ndarray:
        """A vector of this spin, projected onto its level within ``width`` of ``energy``."""
        return projection(self.sector.entries, part, energy + self.shift_of(spin), width)


def _possible_spins(seeds: np.ndarray, hamiltonian: PauliSum) -> tuple[int, ...]:
    """A determinant has the spins from |2·Sz| up to its number of unpaired electrons."""
    original = before_tapering(hamiltonian)
    orbitals = len(original.wires) // 2
    if original is not hamiltonian:
        return tuple(range(orbitals + 1))  # The seeds are no determinants.
    mask = sum(1 << 2 * k for k in range(orbitals))
    up, down = seeds & mask, seeds >> 1 & mask
    counts = np.bitwise_count([up, down, up ^ down]).astype(int)
    kinds = np.unique([abs(counts[0] - counts[1]), counts[2]], axis=1).T.tolist()
    return tuple(sorted({spin for least, most in kinds for spin in range(least, most + 1, 2)}))


def spin_weights(known: SpectralWeights, low: float, high: float) -> dict[int, float]:
    """A molecule's guess's weight of each spin, in the levels from ``low`` to ``high``.

    It is empty where that is not cheap to find, or where H does not conserve the spin.
    """
    if not known.electrons or not known.sector or known.sector.pair_counts.sum() > _CHEAP_PAIRS:
        return {}
    spins = SpinSector.around(known, known.seeds, 2 * _CHEAP_PAIRS)
    if not spins or not spins.is_conserved:
        return {}
    parts = spins.parts(known.columns(spins.sector))
    if len(parts) == 1:
        return dict.fromkeys(parts, 1.0)
    margin = 100 * DEGENERATE * known.operator.one_norm

    def weight(spin: int) -> float:
        def has_passed_them(so_far: Levels) -> bool:
            last = np.searchsorted(so_far.energies - spins.shift_of(spin), high + margin)
            is_occupied = so_far.weights[: last + 1] > 1e-14
            return bool((so_far.residuals[: last + 1][is_occupied] <= 10 * margin).all())

        found = spins.levels(parts[spin], spin, has_passed_them)
        is_inside = (low - margin <= found.energies) & (found.energies <= high + margin)
        return float(found.weights[is_inside].sum())

    return significant({spin: weight(spin) for spin in parts})


def significant(weights: dict[int, float]) -> dict[int, float]:
    """The weights as shares of their sum, without those that are rounding errors."""
    total = sum(weights.values())
    return {spin: weight / total for spin, weight in weights.items() if weight > 1e-12 * total}


def spin_notes(weights: dict[int, float]) -> tuple[str, ...]:
    """A note that gives ⟨S²⟩ for these shares of each spin, or none without any."""
    if not weights:
        return ()
    mean = sum(share * squared(spin) for spin, share in weights.items())
    kind = " and a ".join(map(spin_name, weights))
    kind = f"a {kind}" if len(weights) == 1 else f"a mixture of a {kind}"
    return (f"the level is {kind}, with a classically computed ⟨S²⟩ = {mean:.4g}",)
