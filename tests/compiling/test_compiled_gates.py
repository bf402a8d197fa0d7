"""The gates for hardware, against the plain decomposition and against their counts."""

import zlib

import numpy as np
import pennylane as qml
import pytest
from oracles import dense, operator

import pl_rqsvt as rq
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.templates.gates import basic_gates

STANDARD = {"CNOT", "RX", "RY", "RZ", "Hadamard", "PauliX", "PauliY", "PauliZ"}
ISING_CHAIN = {"ZZI": 1.0, "IZZ": -0.6, "XII": 0.7, "IXI": 0.5, "IIX": -0.9}
WITH_SYMMETRIES = {"ZZII": 0.3, "IZIZ": 0.2, "ZIII": 1, "IIZI": -0.4, "XXYY": 0.5, "YXXY": -0.6}


def random_terms(seed, qubits=3, count=12):
    rng = np.random.default_rng(seed)
    return {"".join(rng.choice(list("IXYZ"), qubits)): rng.normal() for _ in range(count)}


def acting_on(gates, wires):
    """A fixed random state after the gates."""
    state = np.random.default_rng(0).normal(size=(2,) * len(wires) + (2,)) @ [1, 1j]
    matrices = {id(gate): gate for gate in gates}
    matrices = {key: gate.matrix() for key, gate in matrices.items() if gate.wires}
    for gate in filter(lambda each: each.wires, gates):
        axes = [wires.index(wire) for wire in gate.wires]
        moved = np.moveaxis(state, axes, range(len(axes)))
        moved = (matrices[id(gate)] @ moved.reshape(2 ** len(axes), -1)).reshape(moved.shape)
        state = np.moveaxis(moved, range(len(axes)), axes)
    return state.ravel() / np.linalg.norm(state)


def plain(operation):
    if not hasattr(operation, "pieces"):
        return [operation]
    return [gate for piece in operation.pieces() for gate in plain(piece)]


def cnots(gates):
    return sum(gate.name in ("CNOT", "IsingZZ") for gate in gates)


def compiled(operation, device=None):
    """The operation's gates for hardware, once they are seen to act as its decomposition does."""
    gates, wires = writer_for([operation], device).write(0), list(operation.wires)
    assert {gate.name for gate in gates} - STANDARD <= ({"IsingZZ"} if device else set())
    ours, exact = acting_on(gates, wires), acting_on(plain(operation), wires)
    assert np.abs(ours * np.vdot(ours, exact) - exact).max() < 1e-10
    assert cnots(gates) <= cnots(basic_gates(plain(operation)))
    return gates


def signed(terms):
    return hermitian_terms("hamiltonian", operator(terms)).signed("ancilla")


@pytest.mark.parametrize("terms", [random_terms(1), random_terms(2, 4), WITH_SYMMETRIES])
@pytest.mark.parametrize("slices", [1, 2, 11, 18])
def test_trotter_slices_keep_their_unitary_and_are_counted_exactly(terms, slices):
    evolution = rq.PartialEvolution(signed(terms), 1.3, steps=slices, deterministic=1)
    gates = compiled(evolution.adjoint() if slices % 2 else evolution)
    turns = np.array([gate.data[0] for gate in gates if gate.data]) / (np.pi / 2)
    counted = GateCounter().steps(evolution)
    assert [cnots(gates), np.sum(np.abs(turns - turns.round()) > 1e-9)] == list(counted[:2])
    assert cnots(gates) < 0.8 * evolution.word_gates()[0]


@pytest.mark.parametrize(("deterministic", "draws"), [(0, 1), (0.5, 2), (0.7, 3)])
@pytest.mark.parametrize("slices", [1, 3])
def test_draws_act_between_the_compiled_sweeps(deterministic, draws, slices):
    terms = signed(random_terms(3, count=30))
    settings = {"steps": slices, "deterministic": deterministic, "draws": draws, "seed": 5}
    evolution = rq.PartialEvolution(terms, 0.9, **settings)
    compiled(evolution.adjoint())
    assert cnots(compiled(evolution)) < cnots(basic_gates(plain(evolution))) or not deterministic


@pytest.mark.parametrize("terms", [random_terms(4), ISING_CHAIN, {"ZZ": 1, "IZ": 0.4}])
@pytest.mark.parametrize("sweeps", [1, 2, 3])
def test_a_gqsp_sequence_keeps_its_unitary(terms, sweeps):
    angles = np.random.default_rng(sweeps).normal(size=(3, 5))
    sequence = rq.GQSPqDRIFT(angles, operator(terms), "c", time=0.8, steps=1, evolution="trotter")
    slicing = sequence.hyperparameters["steps"]
    sequence = sequence.replaced(steps=type(slicing)(slicing.split, sweeps, 0))
    assert cnots(compiled(sequence)) == cnots(compiled(sequence.adjoint()))


def test_layers_that_start_backwards_keep_their_unitary():
    evolution = rq.PartialEvolution(signed(random_terms(5)), 0.7, deterministic=1)
    for sweeps in (1, 2, 3):
        slicing = type(evolution.slicing)(evolution.slicing.split, sweeps, 0, backward=True)
        compiled(evolution.replaced(steps=slicing))
        compiled(evolution.replaced(steps=slicing).adjoint())


@pytest.mark.parametrize(
    "make",
    [
        lambda terms: rq.QDriftEvolution(terms, 2.0, steps=30, seed=1),
        lambda terms: rq.PartialEvolution(terms, 2.0, steps=8, deterministic=1),
        lambda terms: rq.PartialEvolution(terms, 2.0, steps=8, deterministic=0, draws=2, seed=1),
    ],
)
def test_a_word_that_reverses_the_hamiltonian_frees_the_ancilla(make):
    gates = compiled(make(signed(ISING_CHAIN)))
    assert sum("ancilla" in gate.wires for gate in gates if gate.name == "CNOT") == 6
    assert cnots(compiled(make(signed({"Z": 0.8, "X": 0.2})))) == 2


def test_a_chain_keeps_its_cnots_between_neighbours():
    bonds = [qml.dot([1, 0.8], [p(k) @ p(k + 1) for p in (qml.X, qml.Z)]) for k in range(7)]
    gates = compiled(rq.PartialEvolution(qml.sum(*bonds), 1.0, steps=4, deterministic=1))
    far = [gate for gate in gates if len(gate.wires) == 2 and abs(np.diff(gate.wires)) > 1]
    assert len(far) < 0.1 * cnots(gates)


def test_controlled_and_general_terms_keep_their_unitary():
    evolution = rq.PartialEvolution(signed(ISING_CHAIN), 0.5, steps=2, deterministic=1)
    compiled(evolution.under((("c", 0),)))
    general = operator(random_terms(6)) + qml.Projector([1, 0], [0, 1])
    compiled(rq.PartialEvolution(general, 0.5, steps=2, deterministic=1))


def test_gradients_pass_through_the_compiled_gates():
    words = [operator({word: 1}) for word in random_terms(7, count=8) if word != "III"]

    def gradient(device):
        @rq.extrapolate(scales=(1, 4), samples=1, seed=1)
        @qml.qnode(qml.device(device, wires=4))
        def circuit(values):
            hamiltonian = qml.Hamiltonian(values[7:], words)
            angles = np.arange(9.0).reshape(3, 3) + values[:3, None]
            rq.GQSPqDRIFT(angles, hamiltonian, 3, time=values[3], steps=1, evolution="trotter")
            rq.PartialEvolution(hamiltonian, values[4], deterministic=1)
            return qml.expval(qml.Z(0) @ qml.X(3))

        return qml.grad(circuit)(qml.numpy.linspace(0.2, 1, 7 + len(words)))

    assert gradient("default.mixed") == pytest.approx(gradient("default.qubit"), abs=1e-9)


def qiskit_device(two_qubit_gates):
    from qiskit.providers.fake_provider import GenericBackendV2

    gates = ["rz", "sx", "x", *two_qubit_gates]
    backend = GenericBackendV2(5, basis_gates=gates, noise_info=False, seed=1)
    return qml.device("qiskit.remote", wires=5, backend=backend)


def noisy_aer(noisy_gates):
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), noisy_gates)
    return qml.device("qiskit.aer", wires=5, noise_model=model)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("make", "has_zz"),
    [
        (lambda: qiskit_device(["cz", "rzz"]), True),
        (lambda: qiskit_device(["cz"]), False),
        (lambda: noisy_aer(["cx", "rzz"]), True),
        (lambda: noisy_aer(["cx"]), False),
        (lambda: qml.device("qiskit.aer", wires=5), False),
        (lambda: qml.device("qiskit.basicsim", wires=5), False),
        (lambda: qml.device("rqsvt.mixed", error_rates=rq.ErrorRates(1e-3)), False),
    ],
)
def test_a_native_zz_gate_is_used_only_where_it_is_one(make, has_zz):
    evolution = rq.PartialEvolution(rq.long_range_ising(5), 1.0, deterministic=1)
    names = [gate.name for gate in compiled(evolution, make()) if len(gate.wires) == 2]
    assert names == ["IsingZZ"] * 20 if has_zz else "IsingZZ" not in names


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_native_zz_gates_keep_the_unitary_and_never_add_gates():
    terms, device = signed(random_terms(8, count=20)), qiskit_device(["cz", "rzz"])
    drawn = rq.QDriftEvolution(terms, 1.0, steps=20, seed=1)
    assert cnots(compiled(drawn, device)) == cnots(compiled(drawn)) - 20
    partly = rq.PartialEvolution(terms, 1.0, steps=2, deterministic=0.4, draws=3, seed=1)
    for operation in (partly, partly.under((("c", 1),))):
        assert cnots(compiled(operation, device)) <= cnots(compiled(operation))


@pytest.mark.parametrize("evolution", ["trotter", "qdrift", rq.Partial(0.5, 2)])
@pytest.mark.parametrize("terms", [ISING_CHAIN, {"ZIZ": 0.1, **ISING_CHAIN}])
def test_an_energys_circuits_fill_their_cap_and_stay_within_it(terms, evolution):
    guess = np.linalg.eigh(dense(terms))[1][:, 0]
    cap = 2000 if evolution == "qdrift" else 400
    program = rq.energy(operator(terms), guess, error=0.02, max_cnots=cap, evolution=evolution)
    sent = max(
        cnots(tape.operations) for tape in rq.Circuits(program, samples=2, shots=1, seed=1).tapes()
    )
    assert 0.5 * cap < sent <= cap
    if evolution == "trotter":
        assert sent == rq.resources(program).cnots


def test_a_slice_of_lithium_hydride_takes_under_2400_cnots():
    hamiltonian, _ = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    gates = compiled(rq.PartialEvolution(hamiltonian, 1.0, deterministic=1))
    assert cnots(gates) <= 2400


def test_the_gates_of_a_stored_design_do_not_change():
    """A design must give the very same circuits later, so another search needs a new design key."""
    angles = np.ones((3, 5))
    operations = [
        rq.PartialEvolution(signed(WITH_SYMMETRIES), 1.0, steps=9, deterministic=1),
        rq.PartialEvolution(signed(ISING_CHAIN), 1.0, steps=9, deterministic=1),
        rq.GQSPqDRIFT(angles, rq.long_range_ising(4), "c", time=1.0, steps=1, evolution="trotter"),
    ]
    gates = [(gate.name, gate.wires.tolist()) for gate in writer_for(operations, None).write(0)]
    assert zlib.crc32(repr(gates).encode()) == 2722041404
