"""The Jordan-Wigner transform of a molecule's integrals, on arrays.

Let γ_{pσ,0} and γ_{pσ,1} be the two Majorana operators of orbital p with spin σ. Then
Q_pqσ = i·γ_{pσ,0}·γ_{qσ,1} is a signed Pauli word, and

    H = constant + ½ Σ T_pq Q_pqσ + ⅛ Σ (pq|rs) Q_pqσ Q_rsτ,

where T_pq = h_pq - ½ Σ_r (pr|rq) + Σ_r (pq|rr).
"""

import numpy as np
from pennylane.wires import Wires
from scipy import sparse

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, from_words
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.support import memory

# Integrals that vanish by symmetry come out of an SCF calculation at about this size.
_NEGLIGIBLE = 1e-12


def check_size(orbitals: int, integrals: int) -> None:
    """Raise if transforming this many two-electron integrals would not fit in memory."""
    size = 2 * integrals * (100 + 80 * words.columns(2 * orbitals))
    memory.require(size, f"transforming {orbitals} orbitals", "use a smaller basis")


def jordan_wigner(core: float, one_body: np.ndarray, two_body: sparse.coo_array) -> PauliSum:
    """The qubit Hamiltonian. Spin orbital (p, σ) is wire 2p + σ, as in PennyLane and OpenFermion.

    Args:
        core: The constant energy, of the nuclei and of any frozen orbitals.
        one_body: h_pq over n real spatial orbitals.
        two_body: (pq|rs) in chemists' order, at row p·n + q and column r·n + s.
    """
    size = len(one_body)
    check_size(size, two_body.nnz)
    rows, columns, values = two_body.row, two_body.col, two_body.data
    (p, q), (r, s) = np.divmod(rows, size), np.divmod(columns, size)
    # This becomes the T_pq of the formula above.
    effective = one_body.astype(float)
    np.add.at(effective, (p[q == r], s[q == r]), -values[q == r] / 2)
    constant = core + np.trace(effective) + values[(p == q) & (r == s)].sum() / 2
    np.add.at(effective, (p[r == s], q[r == s]), values[r == s])

    up, down = bilinears(size, 0), bilinears(size, 1)
    parts = [Words(up.x[:1] & 0, up.z[:1] & 0, np.array([constant]))]
    for of_spin in (up, down):
        coefficients = of_spin.coefficients * effective.ravel() / 2
        parts.append(of_spin._replace(coefficients=coefficients))
    large = np.abs(values) > _NEGLIGIBLE
    # A pair and its mirror image give twice the real part, so take each pair once.
    once = large & (rows <= columns)
    halves = np.where(rows == columns, values / 8, values / 4)
    for left, right, taken, weights in (
        (up, up, once, halves),
        (down, down, once, halves),
        (up, down, large, values / 4),
    ):
        x, z, phases = words.product(left.take(rows[taken]), right.take(columns[taken]))
        parts.append(Words(x, z, phases.real * weights[taken]))
    total = words.merged(words.joined(parts))
    return from_words(
        "the molecule",
        total.take(np.abs(total.coefficients) > _NEGLIGIBLE / 8),
        Wires(range(2 * size)),
    )


def bilinears(size: int, spin: int) -> Words:
    """The words Q_pqσ of one spin σ, with the pair (p, q) at row p·size + q."""
    modes = 2 * np.arange(size)[:, None] + spin
    # A Majorana operator is X or Y on its mode's wire, and Z on all the wires below.
    at_mode = words.pack(np.arange(2 * size) == modes)
    below = words.pack(np.arange(2 * size) < modes)
    p, q = np.divmod(np.arange(size**2), size)
    x, z, phases = words.product(
        Words(at_mode[p], below[p], np.full(size**2, 1j)),
        Words(at_mode[q], (below | at_mode)[q], np.ones(size**2)),
    )
    return Words(x, z, phases.real)
