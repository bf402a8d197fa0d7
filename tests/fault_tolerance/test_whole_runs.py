import dataclasses
import math
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
from pennylane.estimator import DoubleFactorization
from pyscf import ao2mo, gto, scf
from toy_readout import SquareReadout

import pl_rqsvt as rq
from pl_rqsvt.chemistry.recovery import integrals_of

CHAIN, BITS = rq.long_range_ising(4), [0] * 4
WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
MACHINE = rq.SurfaceCode()
PROJECTOR = qml.Projector([1, 0], [0, 1])
PROGRAMS = {
    "energy": lambda: rq.energy(CHAIN, BITS, error=0.01),
    "energy by qDRIFT": lambda: rq.energy(CHAIN, BITS, error=0.05, evolution="qdrift"),
    "filter": lambda: rq.ground_state(CHAIN, BITS, qml.Z(0), error=0.05, evolution="trotter"),
    "amplified": lambda: rq.ground_state(CHAIN, BITS, qml.Z(0), error=0.05, amplify=True),
    "direct": lambda: rq.ground_state(CHAIN, BITS, qml.Z(0), error=0.1, method="direct"),
    "series": lambda: rq.time_evolution(CHAIN, BITS, [qml.Z(0), qml.X(1)], [0, 1, 2], error=0.05),
    "general term": lambda: rq.time_evolution(
        qml.X(0) + PROJECTOR, np.diag([0.5, 0.5, 0, 0]), qml.Z(0), 1, error=0.05
    ),
    "frequencies": lambda: rq.spectral_function(
        CHAIN, BITS, qml.X(0), [0, 1], broadening=1, error=0.05, evolution="trotter"
    ),
    "linear system": lambda: rq.linear_system(np.diag([1, 2]), [0.6, 0.8], qml.Z(0), error=0.1),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_any_program_is_counted_for_the_shots_and_the_rotations_of_resources(name):
    program = PROGRAMS[name]()
    plain = rq.resources(program, shots="auto")
    counted = rq.fault_tolerant_resources(program, machine=MACHINE)
    rows = counted.to_pandas()
    assert counted.total_shots == plain.total_shots == rows.shots.sum()
    assert counted.total_toffolis == pytest.approx(rows.shots @ rows.toffolis)
    assert counted.hours == pytest.approx(rows.shots @ rows.hours)
    assert counted.toffolis == pytest.approx(sum(share.toffolis for share in counted.syntheses))
    assert counted.logical_qubits > plain.qubits
    assert plain.total_gates == pytest.approx(plain.total_cnots + plain.total_rotations)
    # No synthesis takes under one Toffoli for these angles, and all beat Ross and Selinger's.
    assert plain.rotations < counted.toffolis < plain.t_gates / 2 / 3
    assert plain.total_rotations < counted.total_toffolis < 20 * plain.total_rotations


def test_the_totals_of_resources_are_those_of_the_tapes():
    program = rq.time_evolution(CHAIN, BITS, qml.Z(0), 1, error=0.1, evolution="trotter")
    settings = {"scales": (1, 4), "samples": 2, "shots": 10}
    counted, tapes = rq.resources(program, **settings), rq.Circuits(program, **settings).tapes()
    basic, _ = qml.transforms.decompose(list(tapes), gate_set={"CNOT", "RX", "RY", "RZ", "H", "X"})
    cnots = sum(10 * sum(gate.name == "CNOT" for gate in tape.operations) for tape in basic)
    assert counted.total_cnots == cnots


def test_exact_gates_and_the_guess_are_counted():
    def circuit(angles):
        qml.MultiControlledX(range(6))
        qml.Toffoli([0, 1, 2])
        qml.T(0), qml.adjoint(qml.T(1)), qml.S(2), qml.CZ([0, 1]), qml.RX(np.pi, 3)

    counted = rq.fault_tolerant_resources(rq.Program(circuit, [0], qml.Z(0), error=0.1))
    assert (counted.toffolis, counted.logical_qubits) == (4 + 1 + 1, 6 + 3)

    vector = np.sqrt(np.arange(1, 17) / 136)
    bare, prepared = (
        rq.fault_tolerant_resources(rq.time_evolution(CHAIN, state, qml.Z(0), 0, error=0.1))
        for state in (BITS, vector)
    )
    assert bare.toffolis == 0
    assert prepared.syntheses[-1][:3] == ("other rotations", "mixed fallback", 15)


@pytest.mark.parametrize("name", ["energy", "filter"])
def test_noise_of_the_stated_size_moves_the_answer_by_under_a_tenth_of_the_error(name):
    program = PROGRAMS[name]()
    chance = rq.fault_tolerant_resources(program, machine=MACHINE).fault_probability
    if name == "filter":
        # The worst fault passes the post-selection, and reads the value furthest from the truth.
        result = rq.estimate(program)
        shift = chance * (1 + abs(result.value)) / result.success_probability
    else:
        # The worst fault turns the ancilla a quarter, which the longest time resolves best.
        result = rq.estimate(program, seed=1)
        shift = chance / result.weight / max(program.angles)
    assert program.error / 500 < shift < program.error / 10


def test_the_machine_follows_the_formulas_of_its_model():
    """Those are in appendices D and E of arXiv:2211.07629."""
    program = PROGRAMS["energy"]()
    for machine in (MACHINE, rq.SurfaceCode(1e-4, 1e-3), rq.SurfaceCode(3e-3, 2e-10)):
        found = rq.fault_tolerant_resources(program, machine=machine)
        qubits, distance = found.logical_qubits, found.code_distance
        patches = 2 * qubits + math.ceil(math.sqrt(8 * qubits)) + 1
        assert found.physical_qubits - found.factory_qubits == patches * (2 * distance**2 - 1)
        seconds = 3 * found.toffolis * distance * machine.cycle_time
        assert found.deepest_hours == pytest.approx(seconds / 3600)
        each = 0.03 * (machine.error_rate / 0.01) ** ((distance + 1) / 2)
        assert 1e-7 < each * patches * 3 * found.toffolis / found.fault_probability < 1
        assert found.factory_qubits > 0


def test_results_show_as_tables_and_in_a_plot():
    ours = rq.fault_tolerant_resources(PROGRAMS["energy"](), machine=MACHINE)
    hydrogen = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    theirs = rq.qubitization_resources(hydrogen, error=1e-3, machine=MACHINE)
    for text in (repr(ours), ours._repr_html_()):
        assert f"{ours.physical_qubits:,}" in text and "phase gradient" in text
        assert f"a chance of {ours.fault_probability:.2g}" in text
    ax = rq.plotting.plot_costs([ours, theirs])
    labelled = {line.get_label(): line.get_xydata()[0].tolist() for line in ax.lines}
    assert labelled["double factorization"] == [theirs.hours, theirs.physical_qubits]
    assert rq.plotting.plot_costs({"mine": ours}).get_legend().texts[0].get_text() == "mine"
    plt.close("all")

    logical = rq.qubitization_resources(hydrogen, error=1e-3)
    assert logical.hours is None and "hours" not in logical.to_pandas()
    with pytest.raises(ValueError, match="'double factorization' without them; count it with"):
        rq.plotting.plot_costs([logical])
    with pytest.raises(TypeError, match="unless comparisons are given"):
        rq.plotting.plot_costs([1, 2])


def test_bad_machines_and_programs_are_refused(monkeypatch):
    program = PROGRAMS["energy"]()
    with pytest.raises(ValueError, match=r"threshold of 0\.01.*got 0\.02"):
        rq.SurfaceCode(error_rate=0.02)
    with pytest.raises(ValueError, match="cycle_time must be positive"):
        rq.SurfaceCode(cycle_time=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        MACHINE.error_rate = 0
    with pytest.raises(rq.TooLargeError, match=r"error_rate=0\.0099 is too high"):
        rq.fault_tolerant_resources(program, machine=rq.SurfaceCode(0.0099))
    with pytest.raises(TypeError, match="machine must be a SurfaceCode, got ErrorRates"):
        rq.fault_tolerant_resources(program, machine=rq.ErrorRates(1e-3))
    with pytest.raises(TypeError, match="program must be a Program"):
        rq.fault_tolerant_resources(CHAIN)

    class Opaque(qml.operation.Operation):
        pass

    def circuit(angles):
        Opaque([0, 1, 2])

    with pytest.raises(ValueError, match="Opaque has no decomposition"):
        rq.fault_tolerant_resources(rq.Program(circuit, [0], qml.Z(0), error=0.1))
    circuit.readout = SquareReadout
    with pytest.raises(ValueError, match="does not predict its shots"):
        rq.fault_tolerant_resources(rq.Program(circuit, [0], qml.Z(0), error=0.1))

    monkeypatch.setitem(sys.modules, "qdk.qre.models", None)
    assert rq.fault_tolerant_resources(program).toffolis > 0
    with pytest.raises(ImportError, match=r'pip install "\.\[qec\]"'):
        rq.fault_tolerant_resources(program, machine=MACHINE)


@pytest.mark.parametrize("count", [rq.resources, rq.fault_tolerant_resources])
def test_an_unknown_gate_on_one_wire_is_not_counted_as_free(count):
    class Opaque(qml.operation.Operation):
        pass

    with pytest.raises(ValueError, match="Opaque has no decomposition"):
        count(rq.Program(lambda _: Opaque(0), [0], qml.Z(0), error=0.1))


def test_qubitization_names_the_argument_that_is_out_of_reach():
    hydrogen = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    with pytest.raises(ValueError, match=r"confidence=0\.999999999 is too high"):
        rq.qubitization_resources(hydrogen, error=1e-3, confidence=0.999999999)
    for overlap in (1e-3, 1e-200):
        with pytest.raises(ValueError, match=f"overlap={overlap:g} is too low"):
            rq.qubitization_resources(hydrogen, error=1e-3, overlap=overlap)
    with pytest.raises(ValueError, match=r"error=1e-20 is too small"):
        rq.qubitization_resources(hydrogen, error=1e-20)


def test_the_estimator_sends_no_telemetry(monkeypatch):
    monkeypatch.delenv("QDK_PYTHON_TELEMETRY", raising=False)
    script = (
        "import urllib.request; urllib.request.urlopen = None;"
        "from pl_rqsvt.fault_tolerance import surface_code as code;"
        "code.layout_for(code.SurfaceCode(), 10, 1e6, 1e-3);"
        "from qdk import telemetry; print(telemetry.TELEMETRY_ENABLED)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.fixture(scope="module")
def water():
    field = scf.RHF(gto.M(atom=WATER, basis="sto-3g", verbose=0)).run()
    orbitals = field.mo_coeff
    two_body = ao2mo.restore(1, ao2mo.kernel(field.mol, orbitals), 7)
    return orbitals.T @ field.get_hcore() @ orbitals, two_body


def test_the_integrals_are_read_back_from_the_words(water):
    hamiltonian, _ = rq.molecule_from_integrals(*water, electrons=10, constant=3)
    for factor, operator in ((1, hamiltonian.truncate(0.1)), (1e-20, 1e-20 * hamiltonian)):
        constant, one_body, two_body = integrals_of("it", operator)
        assert constant / factor == pytest.approx(3)
        assert np.allclose(one_body / factor, water[0]) and np.allclose(two_body / factor, water[1])
    for other in (hamiltonian + 0.1 * qml.Z(0), rq.taper(hamiltonian, [1] * 10 + [0] * 4)[0]):
        with pytest.raises(ValueError, match="molecule must have real one- and two-electron"):
            rq.qubitization_resources(rq.Molecule(other, BITS), error=1e-3)


def test_qubitization_is_pennylanes_count_at_our_confidence(water):
    peer = DoubleFactorization(*water, error=1.6e-3, chemist_notation=True)
    molecule = rq.molecule_from_integrals(*water, electrons=10)
    counted = rq.qubitization_resources(molecule, error=1.6e-3)
    # PennyLane's error is a standard deviation, and 95 % of a sine window lie within 1.83 of those.
    assert counted.total_toffolis == pytest.approx(1.83 * peer.gates, rel=0.02)
    assert peer.qubits <= counted.logical_qubits <= peer.qubits + 2

    in_ev = molecule._replace(hamiltonian=27.2 * molecule.hamiltonian)
    scaled = rq.qubitization_resources(in_ev, error=27.2 * 1.6e-3)
    assert scaled.total_toffolis == pytest.approx(counted.total_toffolis, rel=1e-3)


@pytest.mark.parametrize("overlap", [1, 0.9, 0.3])
def test_the_lowest_outcome_of_qubitizations_runs_holds_the_energy(overlap):
    """The outcomes are drawn from the Fourier transform of a sine window, for a walk of norm 4."""
    repulsion = np.zeros((2, 2, 2, 2))
    repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = -4
    dimer = rq.molecule_from_integrals([[2, -1], [-1, 2]], repulsion, electrons=2)
    counted = rq.qubitization_resources(dimer, error=0.02, overlap=overlap)
    steps, runs = int(counted.syntheses[0].kind.split()[0].replace(",", "")), counted.total_shots
    window = np.sin(np.pi * np.arange(1, steps + 2) / (steps + 2))
    chances = np.abs(np.fft.fft(window, 200 * steps)) ** 2
    rng, trials = np.random.default_rng(8), 20_000
    # Each step turns the phase by 2·E/λ.
    errors = rng.choice(
        np.pi * np.fft.fftfreq(200 * steps) * 4, (trials, runs), p=chances / chances.sum()
    )
    outcomes = errors + 1.0 * (rng.random((trials, runs)) > overlap**2)
    held = np.mean(np.abs(outcomes.min(axis=1)) <= 0.02)
    assert 0.95 - 4 * math.sqrt(0.05 * 0.95 / trials) < held < 0.985


def toffolis_of(gate):
    def circuit(_):
        qml.apply(gate)

    return rq.fault_tolerant_resources(rq.Program(circuit, [], qml.Z(0), error=0.1)).toffolis


def test_a_pauli_gate_under_many_controls_takes_a_toffoli_for_each_but_one():
    assert toffolis_of(qml.ctrl(qml.Z(0), range(1, 31))) == 29
    assert toffolis_of(qml.FlipSign([1, 0] * 10, range(20))) == 18
    lone = qml.Superposition(np.ones(1), np.array([[1, 0] * 24]), range(48), work_wire=48)
    assert toffolis_of(lone) == 2 * 47


def test_the_guess_of_a_series_is_decomposed_once(monkeypatch):
    guess = qml.BasisRotation(range(4), np.linalg.qr(np.vander(np.arange(1.0, 5)))[0])
    program = rq.time_evolution(CHAIN, guess, qml.Z(0), [1, 2, 3], error=0.1, evolution="trotter")
    rq.fault_tolerant_resources(program)
    calls, decompose = [], qml.BasisRotation.decomposition
    monkeypatch.setattr(
        qml.BasisRotation, "decomposition", lambda gate: calls.append(gate) or decompose(gate)
    )
    rq.fault_tolerant_resources(program)
    assert len(calls) == 1
