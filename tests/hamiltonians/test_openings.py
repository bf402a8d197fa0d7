"""Guesses that are read without simulation, against dense vectors from their gates."""

import numpy as np
import pennylane as qml
import pytest
from pyscf import ao2mo, fci, gto, lo, scf
from scipy.stats import ortho_group, unitary_group

import pl_rqsvt as rq
from pl_rqsvt.hamiltonians import moments, openings, states, wick, words
from pl_rqsvt.hamiltonians.splits import Fragments, Reference, Split
from pl_rqsvt.hamiltonians.superpositions import SparseSuperposition
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.planning.closed_forms import closed_form_counts
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.templates.gates import basic_gates

WIRES = list(range(7))


def rotated(matrix, bits=(1, 0, 1, 1, 0, 0), wires=range(6)):
    return [qml.BasisState(np.array(bits), wires), qml.BasisRotation(wires, matrix)]


def orthogonal(side, determinant=1):
    matrix = ortho_group.rvs(side, random_state=side)
    matrix[0] *= determinant * np.sign(np.linalg.det(matrix))
    return matrix


def mps(sites, bond, *, canonicalize=True, phase=1j):
    rng = np.random.default_rng(0)
    bonds = [min(bond, 2**k, 2 ** (sites - k)) for k in range(sites + 1)]
    tensors = [rng.normal(size=(bonds[k], 2, bonds[k + 1], 2)) @ [1, phase] for k in range(sites)]
    tensors[0], tensors[-1] = tensors[0][0], tensors[-1][..., 0]
    work_wires = list(range(sites, sites + bond.bit_length() - 1))
    return qml.MPSPrep(tensors, range(sites), work_wires, canonicalize)


def simulated(gates, wires=WIRES):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device("default.qubit", wires=wires))[0]


def indices(packed, qubits):
    return words.unpack(packed, qubits) @ (1 << np.arange(qubits)[::-1])


def run(gates):
    return lambda: [qml.apply(gate) for gate in gates]


STATES = {
    "real": rotated(orthogonal(6)),
    "reflection": rotated(orthogonal(6, -1)),
    "complex": rotated(unitary_group.rvs(6, random_state=0)),
    "spins": rotated(np.kron(orthogonal(3, -1), np.eye(2))),
    "permutation": rotated(np.eye(6)[[1, 2, 0, 3, 5, 4]]),
    "vacuum": rotated(orthogonal(6), [0] * 6),
    "shuffled wires": rotated(orthogonal(6), wires=[6, 2, 0, 5, 1, 3]),
    "two rotations": [
        *rotated(orthogonal(4), (1, 1, 0, 0), (0, 2, 4, 6)),
        *rotated(orthogonal(3), (0, 1, 0), (1, 3, 5)),
    ],
    "mps": [mps(5, 4)],
    "mps that is not canonical": [mps(5, 4, canonicalize=False, phase=0)],
    "superposition": [
        qml.X(0),
        qml.Superposition([0.6, -0.8j], [[1, 0, 1], [0, 1, 1]], [5, 1, 2], 3),
    ],
    "ours": [SparseSuperposition(np.array([-0.6, 0.8]), [4, 0, 2], ["110", "011"])],
}


@pytest.mark.parametrize("name", STATES)
def test_amplitudes_and_samples_are_those_of_the_gates(name, monkeypatch):
    gates = STATES[name]
    exact, later = simulated(gates), [*gates, qml.Hadamard(6), qml.CNOT([6, 2])]
    monkeypatch.setattr(states, "state_vector", None)
    for circuit, expected in ((gates, exact), (later, simulated(later))):
        state, vector = states.sparse_state(circuit, WIRES), np.zeros(128, complex)
        vector[indices(state.bits, 7)] = state.amplitudes
        assert vector == pytest.approx(expected, abs=1e-12)
    assert states.as_opening(later, WIRES) is None
    sample = words.pack(states.as_opening(gates, WIRES).sampled(20_000))
    shares, expected = np.bincount(indices(sample, 7), minlength=128) / 20_000, np.abs(exact) ** 2
    assert (np.abs(shares - expected) <= 5 * np.sqrt(expected / 20_000) + 1e-12).all()


def test_templates_that_act_on_a_state_are_simulated():
    gates = [qml.X(1), *STATES["superposition"], qml.BasisRotation(range(6), orthogonal(6))]
    state = states.sparse_state(gates, WIRES)
    assert state.amplitudes == pytest.approx(simulated(gates)[indices(state.bits, 7)])
    assert np.linalg.norm(state.amplitudes) == pytest.approx(1)


def test_a_rotation_keeps_each_spins_electrons_on_24_qubits():
    gates = rotated(np.kron(orthogonal(12), np.eye(2)), np.arange(24) < 7, range(24))
    filled = words.unpack(states.sparse_state(gates, range(24)).bits, 24)
    assert len(filled) == 495 * 220
    assert (filled[:, ::2].sum(axis=1) == 4).all() and (filled[:, 1::2].sum(axis=1) == 3).all()


def test_a_rotation_that_pennylane_cannot_decompose_is_refused():
    with pytest.raises(ValueError, match="no gates for this BasisRotation"):
        states.sparse_state(rotated(np.kron(unitary_group.rvs(3), np.eye(2))), WIRES)


@pytest.mark.parametrize("name", ["real", "complex", "spins", "vacuum"])
def test_the_moments_of_a_determinant(name):
    rng = np.random.default_rng(0)
    hops = rng.normal(size=(4, 6, 6, 2)) @ [1, 1j]
    ladders = [qml.FermiC(p) + qml.FermiA((p + 1) % 6) * 0.3 for p in range(6)]
    ladders = [qml.matrix(qml.jordan_wigner(each), range(6)) for each in ladders]
    pairs = np.einsum("kpq,pab,qcb->kac", hops, ladders, np.conj(ladders), optimize=True)
    matrix = pairs[0] + pairs[1] @ pairs[2]
    matrix = matrix + matrix.conj().T
    operator, vector = rq.PauliSum(matrix), simulated(STATES[name], range(6))
    mean = np.vdot(vector, matrix @ vector).real
    expected = mean - operator.offset, np.linalg.norm(matrix @ vector - mean * vector)
    ((_, factor),) = states.as_opening(STATES[name], range(6)).factors
    assert wick.moments_of(operator.groups, factor.orbitals)[:2] == pytest.approx(expected)
    assert wick.moments_of((operator + qml.X(3)).groups, factor.orbitals) is None


@pytest.fixture(scope="module")
def local_chain():
    """H6 in Löwdin orbitals, the gates of its Hartree-Fock state, and PySCF's results."""
    atoms = gto.M(atom=[("H", (0, 0, k)) for k in range(6)], basis="sto-3g", verbose=0)
    field, local = scf.RHF(atoms).run(), lo.orth_ao(atoms, "lowdin")
    one_body = local.T @ field.get_hcore() @ local
    two_body = ao2mo.restore(1, ao2mo.kernel(atoms, local), 6)
    found = rq.molecule_from_integrals(one_body, two_body, electrons=6)
    rotation = np.kron(field.mo_coeff.T @ field.get_ovlp() @ local, np.eye(2))
    energy, matrix = fci.direct_spin1.kernel(one_body, two_body, 6, 6)
    gates = rotated(rotation, np.arange(12) < 6, range(12))
    return found.hamiltonian, gates, field.energy_elec()[0], energy, found.state(matrix)


def test_a_sample_weighs_the_draws_as_the_ground_state_does(local_chain, monkeypatch):
    hamiltonian, gates, mean_field_energy, _, ground = local_chain
    monkeypatch.setattr(openings, "_MOST_ROWS", 1)
    monkeypatch.setattr(states, "MOST_SIMULATED_QUBITS", 0)
    info = rq.time_evolution(hamiltonian, run(gates), qml.Z(0), 1, error=0.1).circuit.info
    assert info.known.members is None
    assert info.known.offset + info.known.moments.mean == pytest.approx(mean_field_energy)
    listed = np.flatnonzero(ground)
    exact = Reference(words.pack_indices(listed, range(12), 12), ground[listed] ** 2)
    ours, true = (Fragments.of(Terms(hamiltonian), each) for each in (info.reference, exact))
    least = Split.of(true.ranks(0), true).statistics.leakage
    for judge in (ours, true):
        assert Split.of(ours.ranks(0), judge).statistics.leakage == pytest.approx(least, rel=0.05)


def test_a_long_list_has_the_moments_of_its_vector(local_chain, monkeypatch):
    hamiltonian, gates, *_ = local_chain
    vector = simulated(gates, range(12))
    image = hamiltonian.sparse_matrix() @ vector
    mean = np.vdot(vector, image).real
    monkeypatch.setattr(moments, "_MOST_PRODUCTS", 30 * len(hamiltonian))
    found = moments.of_long_list(hamiltonian.groups, states.sparse_state(gates, range(12)))
    expected = mean - hamiltonian.offset, np.linalg.norm(image - mean * vector)
    assert found[:2] == pytest.approx(expected)


@pytest.mark.parametrize("evolution", ["trotter", "qdrift"])
def test_the_device_starts_from_the_rotated_state(local_chain, evolution, monkeypatch):
    hamiltonian, gates, *_ = local_chain
    settings = {"error": 0.1, "evolution": evolution}
    vector = simulated(gates, range(12))
    from_vector = rq.ideal(rq.time_evolution(hamiltonian, vector, qml.Z(0), 0.1, **settings))
    program = rq.time_evolution(hamiltonian, run(gates), qml.Z(0), 0.1, **settings)
    if evolution == "trotter":
        monkeypatch.setattr(qml.BasisRotation, "compute_decomposition", None)
    assert rq.ideal(program) == pytest.approx(from_vector)
    assert rq.estimate(program, seed=0).value == pytest.approx(from_vector, abs=0.1)


@pytest.mark.parametrize(
    ("gate", "skipped", "tolerance"),
    [
        (qml.StatePrep(unitary_group.rvs(16, random_state=0)[0], range(4)), 0, 0),
        (qml.Superposition([1.0], [[1, 0, 1, 1, 0]], range(5), 5), 1, 0),
        (qml.Superposition([1.0], [[0, 0, 0, 0]], range(4), 4), 1, 0),
        (mps(3, 8), 0, 0.05),
    ],
    ids=["vector", "one string", "zeros", "mps"],
)
def test_closed_forms_count_the_decompositions(gate, skipped, tolerance, monkeypatch):
    expected = GateCounter().gates(basic_gates(gate.decomposition()[skipped:]))
    monkeypatch.setattr("pl_rqsvt.planning.closed_forms._WIDEST_DECOMPOSED_STATE", 0)
    monkeypatch.setattr("pl_rqsvt.planning.closed_forms._WIDEST_DECOMPOSED_BOND", 0)
    assert closed_form_counts(gate) == pytest.approx(expected, rel=tolerance)


def test_a_wide_matrix_product_state_is_counted_and_weighed():
    chain = rq.PauliSum(qml.spin.heisenberg("chain", [48]))
    program = rq.time_evolution(chain, mps(48, 16), qml.Z(0), 1, error=0.1, evolution="partial")
    assert program.circuit.info.reference is not None
    assert rq.resources(program).cnots > 48 * 528


def test_a_series_decomposes_its_guess_once(monkeypatch):
    gate, calls = STATES["superposition"][1], []
    monkeypatch.setattr(qml.Superposition, "decomposition", lambda _: calls.append(1) or [])
    chain = rq.PauliSum(qml.spin.heisenberg("chain", [6]))
    rq.resources(rq.time_evolution(chain, gate, qml.Z(0), [1, 2, 3, 4], error=0.1))
    assert len(calls) == 1
