"""A molecule's integrals from its Pauli words: the inverse of ``fermions.jordan_wigner``.

Reading the words serves a molecule from any source, and one whose Hamiltonian has been scaled.
"""

import numpy as np

from pl_rqsvt.chemistry import fermions
from pl_rqsvt.chemistry.active_space import Integrals
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, untruncated
from pl_rqsvt.support import checks, memory

_MISMATCH = 1e-7
"""The share of the one-norm that rounding and negligible integrals may leave unexplained."""


def integrals_of(name: str, hamiltonian: PauliSum) -> Integrals:
    """The integrals before any truncation. An operator of another form is refused."""
    if isinstance(hamiltonian, PauliSum) and not hamiltonian.history.taperings:
        whole = untruncated(hamiltonian)
        if len(whole) and not len(whole.wires) % 2 and not np.iscomplexobj(whole.coefficients):
            # The transform drops what is negligible in hartree, so small units are scaled up.
            unit = min(float(np.abs(whole.coefficients).max()), 1.0)
            scaled = (whole / unit).map_wires({wire: k for k, wire in enumerate(whole.wires)})
            found = _read(scaled)
            rest = scaled - found.operator()
            if rest.one_norm <= _MISMATCH * scaled.one_norm:
                return Integrals(unit * rest.offset, unit * found.one_body, unit * found.two_body)
    raise ValueError(
        f"{name} must have real one- and two-electron integrals that are the same for both spins, "
        f"and must not be tapered; got {checks.brief(hamiltonian)}"
    )


def _read(hamiltonian: PauliSum) -> Integrals:
    """T_pq/2 is the coefficient of Q_pq↑, and (pq|rs)/4 that of Q_pq↑·Q_rs↓. The constant is 0."""
    qubits = len(hamiltonian.wires)
    size = qubits // 2
    memory.require(24 * size**4, f"the integrals of {size} orbitals", "use an active space")
    x, z = (words.unpack(part, qubits) for part in hamiltonian.words[:2])
    # Every Majorana operator puts a Z on all the wires below its own. With those taken off, a
    # wire's z bit tells its second Majorana operator, and its x bit tells the two together.
    second = z ^ x ^ np.bitwise_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1]
    majoranas = [each[:, spin::2] for spin in (0, 1) for each in (x ^ second, second)]
    counts = np.column_stack([each.sum(axis=1) for each in majoranas])
    p, q, r, s = (each.argmax(axis=1) for each in majoranas)
    up = fermions.bilinears(size, 0).take(p * size + q)
    down = fermions.bilinears(size, 1).take(r * size + s)

    effective, two_body = np.zeros((size, size)), np.zeros((size,) * 4)
    single, double = (counts == [1, 1, 0, 0]).all(axis=1), (counts == 1).all(axis=1)
    values = hamiltonian.coefficients
    effective[p[single], q[single]] = 2 * (values * up.coefficients)[single]
    signs = words.product(up, down).coefficients.real
    two_body[p[double], q[double], r[double], s[double]] = 4 * (values * signs)[double]
    # Taking the symmetric parts makes an operator without those symmetries fail the comparison.
    for axes in ((1, 0, 2, 3), (2, 3, 0, 1), (1, 0, 2, 3)):
        two_body = (two_body + two_body.transpose(axes)) / 2
    one_body = effective + np.einsum("prrq", two_body) / 2 - np.einsum("pqrr", two_body)
    return Integrals(0.0, (one_body + one_body.T) / 2, two_body)
