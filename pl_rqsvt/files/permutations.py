"""Telling complex orbitals from real ones, by which permutations an FCIDUMP lists.

Real integrals always have (pq|rs) = (rs|pq) = (qp|sr). Only real orbitals add (pq|rs) = (qp|rs).
So where a file leaves out (qp|rs) it is implied in real orbitals, and zero in complex ones.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.files.fcidump_header import FOURFOLD
from pl_rqsvt.support.text import problem


def check_real_orbitals(indices: np.ndarray, lines: np.ndarray) -> None:
    """Raise if the listed integrals prove the orbitals complex, and warn if they suggest it.

    ``indices`` has a row (p, q, r, s) for each two-electron integral that is not negligible, and
    ``lines`` has the line of each.
    """
    p, q, r, s = indices.T
    base = int(indices.max(initial=0)) + 1
    pq, qp, rs, sr = p * base + q, q * base + p, r * base + s, s * base + r

    def code(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.maximum(left, right) * base**2 + np.minimum(left, right)

    def is_listed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.isin(code(left, right), code(pq, rs))

    # An integral is lone if the permutation that only real orbitals make equal is not listed.
    is_lone = (p != q) & (r != s) & ~is_listed(qp, rs) & ~is_listed(pq, sr)
    is_exchange = pq == sr
    has_conjugate = is_listed(qp, sr) & ~is_exchange
    # In any orbitals |(pq|pq)| is at most (pq|qp), so a file that omits the latter implies it.
    if (is_lone & (pq == rs) & ~has_conjugate).any():
        return
    # Conserved momentum means that p - q equals s - r. In real orbitals it also equals q - p.
    links = (np.ones(2 * len(p)), (np.concatenate([pq, qp]), np.concatenate([sr, rs])))
    _, transfer = connected_components(sparse.coo_array(links, (base**2, base**2)), directed=False)
    has_momentum = transfer[pq] != transfer[qp]
    is_suspect = is_lone & (has_conjugate | (is_exchange & has_momentum))
    if not is_suspect.any():
        return
    k = is_suspect.argmax()
    fact = f"({p[k]} {q[k]}|{r[k]} {s[k]}) is listed and ({q[k]} {p[k]}|{r[k]} {s[k]}) is not"
    # Exchange alone conserves any momentum, and so proves nothing.
    if has_momentum[is_lone].all() and not is_exchange[is_lone].all():
        raise problem(
            int(lines[k]),
            f"{fact}, and the integrals conserve a momentum, as in plane waves. These are "
            f"{FOURFOLD}",
        )
    warn(
        f"line {lines[k]} of the FCIDUMP: {fact}. They are taken as equal, which is wrong if the "
        "orbitals are complex. If they are real, list both",
        RQSVTWarning,
    )
