"""``Molecule.state`` as an operation, against dense vectors and PySCF."""

import numpy as np
import pennylane as qml
import pytest
from pyscf import ci, gto, scf

import pl_rqsvt as rq
from pl_rqsvt.hamiltonians import moments, states, words
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.storage.fingerprints import Fingerprint

H4 = "H 0 0 0; H 0 0.2 0.9; H 0.8 0 1.5; H 0.3 1.1 2"


def solved(atoms, basis="sto-3g", **settings):
    field = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **settings)).run()
    return rq.molecule(field), ci.CISD(field).run()


def simulated(gates, device="default.qubit"):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device(device, wires=8))[0]


@pytest.fixture(scope="module")
def chain():
    return solved(H4)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "rqsvt.qubit"])
@pytest.mark.parametrize(("keep", "phase"), [(1, 0), (1, 1j), (2, 0), (17, 1j), (99, 0)])
def test_the_gates_prepare_the_largest_amplitudes(chain, device, keep, phase):
    matrix = -np.random.default_rng(keep).normal(size=(6, 6, 2)) @ [1, phase]
    vector, operation = chain[0].state(matrix), chain[0].state(matrix, keep)
    vector[np.argsort(-np.abs(vector))[keep:]] = 0
    vector /= np.linalg.norm(vector)
    assert simulated([operation], device) == pytest.approx(vector, abs=1e-9)
    assert simulated([operation, qml.adjoint(operation)], device)[0] == pytest.approx(1)
    names = {gate.name for gate in operation.decomposition()}
    assert names <= {"RY", "RZ", "PauliX", "CNOT", "MultiControlledX"}


def test_last_digits_neither_break_a_tie_nor_change_the_fingerprint(chain):
    records = []
    for noise in (1e-13, -1e-13):
        given = {"11110000": 0.9, "11001100": 0.3 + noise, "00111100": -0.3, "00001111": 1e-14}
        tied, whole = chain[0].state(given, 2), chain[0].state(given, 9)
        assert len(whole.data[0]) == 3
        records.append(Fingerprint([tied, whole], range(8)).record)
    assert records[0] == records[1]


@pytest.mark.parametrize("keep", [0, -1, 2.5, True, "2"])
def test_a_bad_keep_is_named(chain, keep):
    with pytest.raises(ValueError, match=f"keep must be an integer of at least 1, got {keep!r}"):
        chain[0].state(chain[1], keep)


@pytest.mark.parametrize(("kind", "electrons"), [("cisd", 3), ("ucisd", 3), ("ucisd", 4)])
def test_any_cisd_vector_is_read_as_pyscf_reads_it(kind, electrons, monkeypatch):
    electrons, module = (electrons, 3), getattr(ci, kind)
    found = rq.molecule_from_integrals(
        np.diag(np.arange(7.0)), np.zeros([7] * 4), electrons=electrons
    )
    size = 157 if kind == "cisd" else 205
    vector = np.random.default_rng(0).normal(size=size)
    matrix = module.to_fcivec(vector, 7, electrons)
    assert np.array_equal(found.state(vector), found.state(matrix))
    monkeypatch.setattr("pl_rqsvt.support.memory.usable", lambda: 0)
    assert qml.equal(found.state(vector, 300), found.state(matrix, 300))


def test_a_cisd_state_that_no_vector_holds_has_the_cisd_energy():
    found, solver = solved("Li 0 0 0; H 0 0 1.6", "cc-pvdz")
    operation, hamiltonian = found.state(solver), found.hamiltonian
    assert operation.wires == hamiltonian.wires
    state = states.sparse_state([operation], hamiltonian.wires)
    mean = moments.of_long_list(hamiltonian.groups, state).mean
    assert mean + hamiltonian.offset == pytest.approx(solver.e_tot, abs=1e-7)
    assert GateCounter().gates([operation])[0] < 60 * len(state.bits)


def test_more_orbitals_than_an_integer_has_bits():
    found = rq.Molecule(rq.PauliSum(qml.sum(*map(qml.Z, range(140)))), [1] * 4 + [0] * 136)
    operation = found.state({((0, 1), (0, 1)): 0.8, ((0, 69), (0, 68)): 0.6})
    state = states.sparse_state(operation.decomposition(), range(140))
    filled = [np.flatnonzero(row).tolist() for row in words.unpack(state.bits, 140)]
    assert filled == [[0, 1, 2, 3], [0, 1, 137, 138]]
    assert state.amplitudes == pytest.approx([-0.8, 0.6])
    vector = np.zeros(1 + 136 + 136**2)
    vector[[0, 136]] = 1
    assert len(found.state(vector).data[0]) == 3


def test_the_operation_is_a_guess_that_can_be_amplified_and_resumed(chain, tmp_path):
    found, solver = chain
    guess = found.state({"11110000": 0.6, "11001100": 0.8}, 2)
    settings = {"error": 0.01, "evolution": "trotter"}
    amplified = rq.ground_state(found.hamiltonian, guess, amplify=True, **settings)
    assert rq.ideal(amplified) == pytest.approx(solver.e_tot, abs=0.01)
    values = []
    for _ in range(2):
        program = rq.ground_state(found.hamiltonian, found.state(solver, 5), **settings)
        values.append(rq.estimate(program, seed=0, checkpoint=tmp_path / "run").value)
    assert values[0] == values[1] == pytest.approx(solver.e_tot, abs=0.01)
