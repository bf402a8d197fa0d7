"""Finding two sets of wires of which a Hamiltonian keeps the number of ones in each."""

import numpy as np
from scipy import sparse

from pl_rqsvt.hamiltonians.groups import Groups

_SAME_CHARGES = 1e-6


def up_wires(groups: Groups) -> int | None:
    """One of the sets as a mask, of which the other is the rest. None if there are no such sets.

    The spins may alternate, fill a half each, or lie in any order. In that last case they must be
    the only numbers that are kept.
    """
    commutators, places = _commutators(groups), np.arange(groups.qubits)

    def is_kept(is_counted: np.ndarray) -> bool:
        return bool(np.abs(commutators @ is_counted).max(initial=0) <= groups.negligible)

    if not is_kept(np.ones(groups.qubits)):
        return None
    # Every kept number is a null vector. Wires of one spin count alike in all of them.
    sizes, vectors = np.linalg.eigh((commutators.T @ commutators).toarray())
    charges = vectors[:, sizes <= 1e-13 * sizes[-1]]
    like_the_first = np.abs(charges - charges[0]).max(axis=1, initial=0) < _SAME_CHARGES
    for is_up in (places % 2 == 0, places < groups.qubits // 2, like_the_first):
        if not is_up.all() and is_kept(is_up.astype(float)):
            return sum(1 << place for place in np.flatnonzero(is_up).tolist())
    return None


def _commutators(groups: Groups) -> sparse.csr_array:
    """Column k has the coefficients of [H, Z_k]/2, with a row for each word that occurs.

    Only the words that flip wire k count, and each of them gains or loses a Z there.
    """
    x, z = (packed[:, 0].astype(np.int64) for packed in groups.words[:2])
    rows, places = np.nonzero(x[:, None] >> np.arange(groups.qubits) & 1)
    products = np.column_stack([groups.owners[rows], z[rows] ^ (1 << places)])
    distinct, numbers = np.unique(products, axis=0, return_inverse=True)
    shape = (len(distinct), groups.qubits)
    return sparse.csr_array((groups.signed[rows], (numbers.ravel(), places)), shape)
