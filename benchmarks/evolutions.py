"""Calibration of the partial and Trotter evolutions, on problems that no constant was fitted to."""

import numpy as np
import pennylane as qml
from calibration import ground, print_table
from problems import basis_state, hydrogens, pauli_sum, product_state, question, steep_question
from scipy.linalg import expm

import pl_rqsvt as rq


def dense(operator):
    operator = operator.to_pennylane() if isinstance(operator, rq.PauliSum) else operator
    return qml.matrix(operator, wire_order=sorted(operator.wires))


def drawn(matrix, guess, observable, error, **settings):
    """Small problems come out as Trotter if left alone, so the split is set by hand."""
    return ground(matrix, guess, observable, error=error, evolution=rq.Partial(**settings))


def problems():
    rng = np.random.default_rng(2026)
    bent, filled = rq.molecule("H 0 0 0; H 0 0.3 0.9; H 0.2 0 1.9", "sto-3g", spin=1)
    bent, filled = dense(bent), basis_state(filled)
    long, hartree_fock = hydrogens(4, 2.0)
    long, hartree_fock = dense(long), basis_state(hartree_fock)
    twisted = dense(pauli_sum(rng, 4, 25))
    near = np.linalg.eigh(twisted)[1][:, 0] + 0.15 * rng.normal(size=16)
    near /= np.linalg.norm(near)
    chain, tilted = dense(rq.long_range_ising(5)), product_state(*[[0.8, 0.6]] * 5)
    first = np.diag([1.0, -1.0])

    def on_first(matrix):
        return np.kron(first, np.eye(len(matrix) // 2))

    def evolved(error):
        state = expm(-1.2j * twisted) @ near
        program = rq.matrix_function(
            lambda x: np.exp(-1.2j * x),
            twisted,
            near,
            qml.Z(0),
            error=error,
            evolution=rq.Partial(0),
        )
        return program, np.vdot(state, on_first(twisted) @ state).real

    # Each takes the error. With shots that is looser, since a shot costs far more than a circuit.
    makers = {
        "H3 energy": (lambda e: drawn(bent, filled, None, e, deterministic=0), 3e-3, 0.02),
        "H4 at 2 Å, overlap 0.69": (
            lambda e: drawn(long, hartree_fock, None, e, deterministic=0.3),
            0.01,
            0.04,
        ),
        "complex Pauli sum, ⟨Z0⟩": (
            lambda e: drawn(twisted, near, on_first(twisted), e, deterministic=0.2),
            0.02,
            0.03,
        ),
        "H3 energy, poor reference": (
            lambda e: drawn(bent, filled, None, e, deterministic=0, reference=[0] * 6),
            3e-3,
            0.02,
        ),
        "chain energy": (lambda e: drawn(chain, tilted, None, e, deterministic=0), 0.02, 0.08),
        "time evolution, complex": (evolved, 0.02, 0.03),
    }
    found = {}
    for name, (make, error, with_shots) in makers.items():
        found[name] = (make(error), {})
        found[f"{name}, shots"] = (make(with_shots), {"shots": 2000})
    lih = rq.ground_state(
        *rq.molecule("Li 0 0 0; H 0 0 1.45", "sto-3g"), error=1.6e-3, evolution="partial"
    )
    found['LiH at 1.45 Å, "partial"'] = ((lih, full_ci("Li 0 0 0; H 0 0 1.45")), {})
    found['200 random problems, "trotter"'] = (
        lambda seed: question([2026, seed], evolution="trotter"),
        {},
    )
    found['200 long evolutions as functions, "trotter"'] = (
        lambda seed: steep_question([2027, seed], evolution="trotter"),
        {},
    )
    return found


def full_ci(geometry):
    from pyscf import fci, gto, scf

    return fci.FCI(scf.RHF(gto.M(atom=geometry, basis="sto-3g", verbose=0)).run()).kernel()[0]


def main():
    print_table(problems())
