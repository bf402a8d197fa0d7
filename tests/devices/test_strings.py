"""The simulator for strings of up and down electrons, against the gates one by one."""

from unittest import mock

import numpy as np
import oracles
import pennylane as qml
import pytest
from electrons import CASES, circuit_for, gate_by_gate, random_hamiltonian
from oracles import assert_answers, central_difference, evolution
from scipy import stats

import pl_rqsvt as rq
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.sector import string_code
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.states import Basis


@pytest.fixture
def on_strings(monkeypatch):
    """Makes small sectors count as large, and fails a test in which no run of strings acted."""
    runs, rotate = [], string_code.HostState.rotate
    monkeypatch.setattr("pl_rqsvt.hamiltonians.strings.sector.LEAST_PAIRS", 0)
    monkeypatch.setattr("pl_rqsvt.hamiltonians.strings.sector._FEWEST_QUBITS", 0)
    monkeypatch.setattr("pl_rqsvt.devices.sector.circuit._suits", lambda *_: True)
    monkeypatch.setattr("pl_rqsvt.devices.sector.states.WIDEST_EXPANDED", 0)
    monkeypatch.setattr("pl_rqsvt.devices.base.WIDEST_EXPANDED", 0)
    # These make every loop over chunks go round several times.
    monkeypatch.setattr("pl_rqsvt.devices.sector.string_code._STEPS_AT_ONCE", 50)
    monkeypatch.setattr("pl_rqsvt.devices.sector.states._STATES_AT_ONCE", 10)
    monkeypatch.setattr("pl_rqsvt.devices.sector.shots._AMPLITUDES_AT_ONCE", 32)
    monkeypatch.setattr(string_code, "usable_cores", lambda: 3)
    monkeypatch.setattr(
        string_code.HostState, "rotate", lambda *a: runs.append(len(a[1])) or rotate(*a)
    )
    yield runs
    assert runs


def final_state(gates, qubits, threads=1):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device("rqsvt.qubit", wires=qubits, threads=threads))[0]


@pytest.mark.parametrize(
    ("form", "deterministic"), [("alone", 1), ("controlled", 0.3), ("signed", 0.3)]
)
@pytest.mark.parametrize("name", CASES)
def test_the_kernels_apply_the_circuits_own_gates(name, form, deterministic, on_strings):
    hamiltonian, bits = CASES[name]()
    gates, qubits = circuit_for(hamiltonian, bits, form, deterministic), len(bits) + 1
    state = final_state(gates, qubits)
    assert np.abs(state - gate_by_gate(gates, qubits)).max() < 1e-10
    assert np.array_equal(state, final_state(gates, qubits, threads=3))


@pytest.mark.parametrize("order", [[0, 4, 1, 5, 2, 6, 3, 7], [3, 0, 7, 1, 2, 6, 4, 5]])
def test_the_spins_are_found_in_any_order_of_the_wires(order, on_strings):
    hamiltonian, bits = CASES["complex, unequal spins"]()
    moved = rq.PauliSum(hamiltonian.map_wires(dict(enumerate(order))), wires=range(8))
    gates = circuit_for(moved, np.array(bits)[np.argsort(order)], "alone", 1)
    assert np.abs(final_state(gates, 8) - gate_by_gate(gates, 8)).max() < 1e-10


@pytest.mark.parametrize("name", ["complex, unequal spins", "blocks"])
def test_any_observable_is_measured_in_the_sector(name, on_strings):
    hamiltonian, bits = CASES[name]()
    rng, wires = np.random.default_rng(2), range(len(bits) + 1)
    words = [
        qml.pauli.string_to_pauli_word("".join(rng.choice(list("IZXY"), len(wires))))
        for _ in range(100)
    ]
    observables = [
        qml.dot(rng.normal(size=100), words),
        random_hamiltonian(4, True, seed=5).to_pennylane() @ qml.Y(wires[-1]),
        hamiltonian.to_pennylane(),
    ]
    gates = circuit_for(hamiltonian, bits, "signed", 1)
    state = gate_by_gate(gates, len(wires))
    for observable in observables:
        tape = qml.tape.QuantumScript(gates, [qml.expval(observable)])
        (found,) = qml.execute([tape], qml.device("rqsvt.qubit"))
        exact = np.vdot(state, observable.sparse_matrix(wires) @ state).real
        assert abs(exact) > 1e-5 and found == pytest.approx(exact, abs=1e-10)


def test_shots_in_the_sector_have_the_probabilities_of_the_gates(on_strings):
    gates, wires = circuit_for(*CASES["complex, unequal spins"](), "signed", 1), tuple(range(9))
    turns, shots = [qml.Hadamard(1), qml.RX(np.pi / 2, 3), qml.Hadamard(8)], 10**6
    basis, rng = Basis(wires, turns, wires[::-1]), np.random.default_rng(1)
    ((outcomes, (counts,)),) = qml.device("rqsvt.qubit").read(
        primitives(gates), wires[::-1], lambda states, _: states.sampled(basis, shots, rng), 0
    )
    expected = shots * np.abs(gate_by_gate([*gates, *turns], 9)[outcomes]) ** 2
    squares = np.sum((counts - expected) ** 2 / expected)
    assert counts.sum() == shots and squares < stats.chi2.ppf(1 - 1e-4, len(outcomes))


@pytest.fixture
def wide():
    """Two electrons on 40 wires, and their exact density from the one-electron propagator."""
    sites, hopping = 20, -np.eye(20, k=1) - np.eye(20, k=-1)
    chain = qml.spin.fermi_hubbard("chain", [sites], hopping=1, coulomb=0)
    amplitudes = oracles.evolution(hopping, 0.7)[:, 0]

    def circuit():
        qml.BasisState(np.array([1, 1] + [0] * 38), range(40))
        rq.PartialEvolution(chain, 0.7, steps=200, deterministic=1)

    return circuit, amplitudes


def test_a_wide_qnode_takes_shots_and_probabilities(wide):
    (circuit, amplitudes), shots = wide, 4000
    density, tolerance = np.abs(amplitudes) ** 2, 4 / np.sqrt(shots)
    current = 2 * (amplitudes[0].conj() * amplitudes[1]).imag
    hop, parity = qml.X(0) @ qml.Z(1) @ qml.Y(2), qml.prod(*map(qml.Z, range(40)))

    def run(*measurements, shots=shots, transform=lambda qnode: qnode):
        def measured():
            circuit()
            return tuple(map(qml.apply, measurements))

        qnode = qml.QNode(measured, qml.device("rqsvt.qubit", seed=1))
        return transform(qml.set_shots(qnode, shots))()

    (exact,) = run(qml.probs([0, 2]), shots=None)
    assert exact == pytest.approx([1 - density[:2].sum(), density[1], density[0], 0], abs=1e-4)
    bits, signs, counts, mean = run(
        qml.sample(wires=range(40)),
        qml.sample(-2 * qml.Z(0)),
        qml.counts(parity),
        qml.expval(hop + 0.5 * qml.Z(0) + 3),
    )
    assert bits[:, ::2].mean(axis=0) == pytest.approx(density, abs=tolerance / 2)
    assert (signs == 4 * bits[:, 0] - 2).all() and counts == {1: shots}
    assert abs(current) > 0.5
    assert mean == pytest.approx(current + 3.5 - density[0], abs=1.5 * tolerance)
    assert [len(each[0]) for each in run(qml.sample(wires=0), shots=(3, 5))] == [3, 5]
    (averaged,) = run(
        qml.expval(-2 * hop), transform=lambda qnode: rq.extrapolate(qnode, scales=(1,), samples=2)
    )
    assert averaged == pytest.approx(-2 * current, abs=2 * tolerance)


def test_a_large_sector_has_no_table_unless_draws_make_that_quicker():
    model, bits = rq.molecule([("H", (0, 0, k)) for k in range(10)], "sto-3g")
    with mock.patch("pl_rqsvt.hamiltonians.strings.sector.LEAST_PAIRS", 1 << 20):
        program = rq.time_evolution(model, bits, qml.Z(0), 1, error=0.1, evolution="trotter")
        drawn = [
            qml.BasisState(bits, range(20)),
            rq.PartialEvolution(model, 1, deterministic=0, draws=500),
        ]
        kinds = [
            type(SectorCircuit.of(primitives(each), tuple(range(20))).sector).__name__
            for each in (program.operations(), drawn)
        ]
    assert kinds == ["StringSector", "Sector"]


def test_the_angles_have_gradients(on_strings):
    hamiltonian, bits = CASES["complex, unequal spins"]()

    def built(angles):
        with qml.QueuingManager.stop_recording():
            gates = circuit_for(hamiltonian, bits, "controlled", 0.5, angles[0])
        for gate in gates:
            qml.apply(gate)
        qml.RX(angles[1], 8)
        return qml.expval(qml.Z(8) @ qml.Z(2))

    qnode, angles = qml.QNode(built, qml.device("rqsvt.qubit")), qml.numpy.array([0.4, 0.9])
    expected = central_difference(qnode, np.array([0.4, 0.9]))
    assert np.abs(expected).min() > 1e-3
    assert qml.grad(qnode)(angles) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("shots", ["auto", 4000])
def test_a_ground_state_gets_its_promises_and_its_shots(shots, on_strings):
    chain = rq.molecule("H 0 0 0; H 0 0 1.3; H 0 0 2.6", "sto-3g", spin=1)
    rows = np.bitwise_count(np.arange(64)) == 3
    exact = np.linalg.eigvalsh(chain.hamiltonian.sparse_matrix().toarray()[rows][:, rows])[0]
    program = rq.ground_state(*chain, error=0.02, evolution="trotter")
    assert_answers(rq.estimate(program, shots=shots, seed=1), exact)
    assert rq.ideal(program) == pytest.approx(exact, abs=program.design_error)


def test_a_new_design_keeps_its_order_on_every_device(on_strings, tmp_path):
    hamiltonian, bits = CASES["Hubbard"]()
    program = rq.time_evolution(hamiltonian, bits, qml.Z(0), 1, error=0.05, evolution="trotter")
    order, path = program.circuit.settings["evolution"]["sweep_order"], tmp_path / "run.jsonl"
    assert list(order) != sorted(order)
    result = rq.estimate(program, checkpoint=path)
    for device in ("lightning.qubit", "rqsvt.mixed"):
        assert rq.estimate(program, device=device).means == pytest.approx(result.means, abs=1e-10)
    assert rq.estimate(program, checkpoint=path) == result
    state = evolution(hamiltonian.sparse_matrix().toarray(), -1)[:, int("".join(map(str, bits)), 2)]
    assert_answers(result, np.abs(state) ** 2 @ np.repeat([1, -1], 128))


def test_a_sector_that_does_not_fit_is_refused_with_its_size():
    model = qml.spin.fermi_hubbard("square", [4, 5], hopping=1, coulomb=4)
    program = rq.time_evolution(
        model, [1, 0, 0, 1] * 10, qml.Z(0), 1, error=0.1, evolution="trotter"
    )
    with pytest.raises(rq.TooLargeError, match=r"sector of 34,134,779,536 states .* needs .* GiB"):
        rq.estimate(program)
