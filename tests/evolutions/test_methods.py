"""Every application and verb with the partial and Trotter evolutions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from examples import CHEMICAL
from oracles import (
    assert_agrees,
    assert_answers,
    dense,
    function_of,
    ground_value,
    mean,
    operator,
    word,
)
from pyscf import fci, gto, mcscf, scf

import pl_rqsvt as rq

LITHIUM_HYDRIDE = "Li 0 0 0; H 0 0 1.6"
WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
TERMS = {"ZI": -1.0, "IZ": -0.6, "XY": 0.3, "XI": 0.25, "IY": 0.2, "XX": -0.15, "II": 2.0}
DRAWN = rq.Partial(deterministic=0.25)
both = pytest.mark.parametrize("evolution", ["trotter", DRAWN], ids=["trotter", "drawn"])


def small(evolution, **settings):
    settings = {"error": 0.02, "evolution": evolution, **settings}
    return rq.ground_state(operator(TERMS), [0.8, 0.6, 0, 0], qml.X(0), **settings)


SMALL_VALUE = ground_value(dense(TERMS), np.ones(4), word("XI"))


@pytest.mark.parametrize(
    ("geometry", "exact", "rotations", "is_quick"),
    [(LITHIUM_HYDRIDE, -7.882324, 5e4, True), (WATER, -75.012578, 1.2e5, False)],
    ids=["LiH", "H2O"],
)
def test_molecules_reach_chemical_accuracy(geometry, exact, rotations, is_quick):
    molecule, counts = rq.molecule(geometry, "sto-3g"), {}
    for evolution in ("trotter", "partial"):
        program = rq.ground_state(*molecule, error=CHEMICAL, evolution=evolution)
        scales = None
        # Water's 100,000 random circuits run in benchmarks/molecules.py.
        if is_quick or evolution == "trotter":
            assert_answers(result := rq.estimate(program, seed=1), exact)
            scales = result.scales
        assert abs(rq.ideal(program) - exact) < program.design_error + 1e-6
        counts[evolution] = rq.resources(program, scales=scales).rotations
    assert counts["partial"] < min(rotations, counts["trotter"] / 2)


def test_nitrogen_on_twenty_qubits():
    molecule = rq.molecule("N 0 0 0; N 0 0 1.098", "sto-3g")
    result = rq.estimate(rq.ground_state(*molecule, error=CHEMICAL, evolution="trotter"))
    assert_answers(result, -107.653000)
    assert result.circuits == len(result.scales) and "1,824 of" in str(result)
    assert (
        rq.resources(rq.ground_state(*molecule, error=CHEMICAL, evolution="partial")).rotations
        < 5e5
    )


def test_the_dipole_moment_of_lithium_hydride():
    molecule = qml.qchem.Molecule(["Li", "H"], np.array([[0, 0, 0], [0, 0, 3.0]]))
    hamiltonian = qml.qchem.molecular_hamiltonian(molecule)[0]
    dipole = qml.qchem.dipole_moment(molecule)()[2]
    field = scf.RHF(gto.M(atom="Li 0 0 0; H 0 0 3", unit="bohr", basis="sto-3g", verbose=0)).run()
    density = fci.direct_spin1.make_rdm1(fci.FCI(field).kernel()[1], 6, 4)
    density = field.mo_coeff @ density @ field.mo_coeff.T
    exact = field.dip_moment(dm=density, unit="AU", verbose=0)[2]
    assert abs(exact - field.dip_moment(unit="AU", verbose=0)[2]) > 0.05
    for evolution, error in ("trotter", 0.01), ("partial", 0.02):
        program = rq.ground_state(
            hamiltonian, [1] * 4 + [0] * 8, dipole, error=error, evolution=evolution
        )
        assert_answers(rq.estimate(program, seed=1), exact)


def test_frozen_orbitals_match_an_active_space():
    field = scf.RHF(gto.M(atom=WATER, basis="sto-3g", verbose=0)).run()
    hamiltonian, guess = rq.molecule(WATER, "sto-3g", frozen=2)
    result = rq.estimate(rq.ground_state(hamiltonian, guess, error=1e-5, evolution="trotter"))
    assert guess == [1] * 6 + [0] * 4
    assert result.value == pytest.approx(mcscf.CASCI(field, 5, 6).kernel()[0], abs=1e-5)
    with pytest.raises(ValueError, match=r"frozen must be at most 5.* got 6"):
        rq.molecule(WATER, "sto-3g", frozen=6)


def test_spin_and_lattice_models():
    ising = -qml.sum(*(qml.Z(k) @ qml.Z(k + 1) for k in range(11)), *map(qml.X, range(12)))
    program = rq.ground_state(
        ising, np.ones(4096) / 64, qml.Z(0) @ qml.Z(1), error=0.01, evolution="trotter"
    )
    assert_answers(rq.estimate(program), 0.507596)
    hubbard = qml.spin.fermi_hubbard("chain", [4], hopping=1, coulomb=4)
    program = rq.ground_state(
        hubbard, [1, 0, 0, 1] * 2, error=0.01, sector="guess", evolution="partial"
    )
    assert_answers(rq.estimate(program, seed=1), -1.953145)


def test_the_heisenberg_chain_takes_few_cnots():
    chain = qml.spin.heisenberg("chain", [10], coupling=[1 / 27] * 3)

    def singlets():
        for k in range(0, 10, 2):
            qml.X(k), qml.X(k + 1), qml.Hadamard(k), qml.CNOT([k, k + 1])

    program = rq.ground_state(chain, singlets, error=0.013, evolution="trotter")
    result = rq.estimate(program)
    assert_answers(result, -0.630820)
    assert rq.resources(program, scales=result.scales).cnots < 2000


@both
@pytest.mark.parametrize("device", ["rqsvt.qubit", "rqsvt.mixed"])
@pytest.mark.parametrize("amplify", [False, True])
def test_ground_states_with_and_without_amplification(evolution, device, amplify):
    assert_answers(
        rq.estimate(small(evolution, amplify=amplify), device=device, seed=1), SMALL_VALUE
    )


@both
def test_functions_mixed_states_and_linear_systems(evolution):
    density, transformed = np.diag([0.7, 0, 0.3, 0]), function_of(np.sin, dense(TERMS))
    exact = np.trace(word("XI") @ transformed @ density @ transformed).real
    program = rq.matrix_function(
        np.sin, operator(TERMS), density, qml.X(0), error=0.02, evolution=evolution
    )
    assert abs(rq.ideal(program) - exact) <= program.design_error
    assert_answers(rq.estimate(program, seed=1), exact)
    for matrix in ([[3, 1], [1, 2]], [[1, 0.8], [-0.2, 1]]):
        program = rq.linear_system(matrix, [1, 2], qml.Z(0), error=0.02, evolution=evolution)
        assert_answers(
            rq.estimate(program, seed=1), mean(word("Z"), np.linalg.solve(matrix, [1, 2]), True)
        )


@both
def test_shots_executors_and_checkpoints(evolution, tmp_path):
    settings = {"shots": 500, "seed": 2, "batch_size": 200, "checkpoint": tmp_path / "run.jsonl"}
    with ThreadPoolExecutor(2) as pool:
        result = rq.estimate(small(evolution), executor=pool, **settings)
    assert_answers(result, SMALL_VALUE)
    saved = settings["checkpoint"].read_bytes()
    assert rq.estimate(small(evolution), **settings) == result
    assert settings["checkpoint"].read_bytes() == saved
    with pytest.raises(ValueError, match="another program"):
        rq.estimate(small(rq.Partial(0, 5)), **settings)


@both
@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_other_devices_run_the_same_circuits_and_gradients(evolution):
    program, settings = small(evolution, error=0.2), {"samples": 3, "seed": 1}
    devices = ("rqsvt.qubit", "lightning.qubit", "reference.qubit")
    assert np.ptp([rq.estimate(program, device=each, **settings).value for each in devices]) < 1e-10
    own, other = (
        qml.grad(rq.objective(program, device=each, **settings))(qml.numpy.array(program.angles))
        for each in devices[:2]
    )
    assert np.allclose(own, other, rtol=0, atol=1e-9) and np.abs(own).max() > 0.01


@both
@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning", "ignore::DeprecationWarning")
def test_a_plugin_and_qasm_take_them(evolution):
    from qiskit import qasm2
    from qiskit_aer import AerSimulator

    program, settings = small(evolution, error=0.2), {"samples": 6, "shots": 500, "seed": 1}
    device = qml.device("qiskit.aer", wires=3, seed_simulator=1)
    assert_agrees(rq.estimate(program, device=device, **settings), SMALL_VALUE)
    circuits, simulator = rq.Circuits(program, **settings), AerSimulator()
    counts = [
        simulator.run(qasm2.loads(text), shots=500, seed_simulator=999 * k).result().get_counts()
        for k, text in enumerate(circuits.qasm())
    ]
    assert_agrees(circuits.combine(counts, order="qiskit"), SMALL_VALUE)


@pytest.mark.parametrize("evolution", ["trotter", rq.Partial(0.2, 6)])
def test_counts_match_the_decomposed_circuits(evolution):
    molecule = rq.molecule("H 0 0 0; H 0 0 1; H 0 0.3 2", "sto-3g", spin=1)
    program = rq.ground_state(*molecule, qml.Z(0), error=0.05, evolution=evolution)
    counted, tallies = rq.resources(program, scales=(9,)), []
    for tape in rq.Circuits(program, scales=(9,), samples=4, shots=1, seed=1).tapes():
        turns = np.array([float(gate.data[0]) for gate in tape.operations if gate.data]) * 4 / np.pi
        cnots = sum(gate.name == "CNOT" for gate in tape.operations)
        tallies.append([cnots, np.sum(abs(turns - turns.round()) > 1e-12)])
    assert [counted.cnots, counted.rotations] == pytest.approx(np.mean(tallies, axis=0), rel=0.02)


@pytest.mark.parametrize("time", [40, 300])
@pytest.mark.parametrize("own", [False, True], ids=["function", "own circuit"])
def test_levels_that_shift_over_a_long_time_do_not_fool_the_check(time, own):
    terms = {"ZZI": 1.0, "IZZ": 0.8, "XII": 0.45, "IXI": 0.3, "IIX": 0.5, "YYI": 0.2}
    hamiltonian, asked = operator(terms), qml.Z(0)
    if own:
        program = rq.Program(
            lambda _: rq.PartialEvolution(hamiltonian, -time, deterministic=1),
            [],
            asked,
            error=0.03,
        )
    else:
        program = rq.matrix_function(
            lambda x: np.exp(-1j * time * x),
            hamiltonian,
            [0, 0, 0],
            asked,
            error=0.03,
            evolution="trotter",
        )
    state = function_of(lambda x: np.exp(-1j * time * x), dense(terms))[:, 0]
    assert_answers(rq.estimate(program), mean(word("ZII"), state))


def test_trotter_with_noise_keeps_its_scales_apart():
    """Close scales would be shallower, and would take hundreds of times the shots."""
    arguments = (operator(TERMS), [0, 0], qml.X(0), 20)
    program = rq.time_evolution(*arguments, error=0.02, evolution="trotter")
    state = function_of(lambda x: np.exp(-20j * x), dense(TERMS))[:, 0]
    result = rq.estimate(program, shots=1000, seed=1)
    assert_answers(result, mean(word("XI"), state))
    assert result.circuits < 10 * (2 / 0.02) ** 2 * 3**2 / 1000


def test_a_poor_reference_costs_rotations_and_not_the_answer():
    hamiltonian, guess = rq.molecule(LITHIUM_HYDRIDE, "sto-3g", frozen=1)
    good, poor = (
        rq.ground_state(hamiltonian, guess, error=5e-3, evolution=rq.Partial(0, reference=bits))
        for bits in (guess, guess[::-1])
    )
    assert rq.resources(poor).rotations > 1.3 * rq.resources(good).rotations
    assert_answers(rq.estimate(poor, seed=1), rq.ideal(good))


def test_qdrifts_refusals_name_the_other_evolutions():
    with pytest.raises(rq.TooLargeError) as refusal:
        rq.estimate(rq.ground_state(*rq.molecule(WATER, "sto-3g"), error=CHEMICAL))
    assert refusal.match(r'way out is evolution="trotter": roughly [\d.]+ core seconds')
    assert refusal.match(r'evolution="partial" takes roughly \d')
    hopping = qml.spin.heisenberg("chain", [40], coupling=[1, 1, 0.5])
    program = rq.ground_state(hopping, [1] + [0] * 39, error=0.1, sector="guess")
    with pytest.raises(rq.TooLargeError, match=r'41 qubits .* GiB.*evolution="trotter" takes'):
        rq.estimate(program)


def test_bad_choices_are_named():
    with pytest.raises(ValueError, match=r"evolution must be 'qdrift', .* got 'suzuki'"):
        small("suzuki")
    with pytest.raises(ValueError, match="evolution='partial' needs method='gqsp'"):
        small("partial", method="direct")
    with pytest.raises(ValueError, match="must not be 'provable'"):
        rq.estimate(small("trotter"), schedule="provable")
