"""Each synthesis as a circuit of Clifford, T and Toffoli gates, which has the counted gates."""

from collections import defaultdict
from functools import cache
from itertools import groupby

import adder_circuits as adders
import clifford_t
import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm, schur

import pl_rqsvt as rq
from pl_rqsvt.fault_tolerance.synthesis import fallback_toffolis

WIRES = range(4)
PAIRS = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]


def program_of(hamiltonian, time, error, **settings):
    """One evolution at one scale, so that the tolerance is a twentieth of the error."""

    def circuit(angles):
        kind = rq.PartialEvolution if "deterministic" in settings else rq.QDriftEvolution
        kind(hamiltonian, angles[0], **settings)

    once = rq.Schedule(scales=(1,), samples=2)
    return rq.Program(circuit, [time], qml.Z(0), error=error, schedule=once)


def steps_of(program):
    """For each kind of step, its gates as pairs (word, θ), from the logarithm of their matrix."""
    (evolution,), wires = program.operations(), range(len(program.wires))

    @cache
    def rotations(kind):
        gates = qml.tape.QuantumScript(evolution.step_gates(kind))
        values, vectors = schur(qml.matrix(gates, wires), output="complex")
        generator = vectors * np.angle(values.diagonal()) @ vectors.conj().T
        sentence = qml.pauli_decompose(generator, pauli=True, check_hermitian=False)
        return [
            ("".join(word.get(wire, "I") for wire in wires), float(np.real(angle)))
            for word, angle in sentence.items()
            if abs(angle) > 1e-9
        ]

    return rotations


def kinds_of(program, seed=0):
    return program.operations()[0].replaced(seed=seed).step_kinds().tolist()


def rotations_of(program, seed=0, steps=None):
    steps = steps or steps_of(program)
    return [rotation for kind in kinds_of(program, seed) for rotation in steps(kind)]


def unitary_of(rotations):
    """Qubit k is bit k of the index, as in the adders' simulator."""
    unitary = np.eye(2 ** len(rotations[0][0]))
    for word, angle in rotations:
        pauli = qml.pauli.string_to_pauli_word(word[::-1]).matrix(range(len(word)))
        unitary = expm(1j * angle * pauli) @ unitary
    return unitary


def random_state(rng, qubits):
    vector = rng.normal(size=(2**qubits, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def fidelity(gates, start, wanted, rng):
    """With all the other qubits back at 0."""
    states, amplitudes = adders.simulated(gates, start, rng)
    kept = states < len(wanted)
    return abs(np.vdot(wanted[states[kept]], amplitudes[kept]))


def share_of(counted, synthesis):
    return sum(share.toffolis for share in counted.syntheses if share.synthesis == synthesis)


def test_mixed_fallback_makes_the_rotations_in_the_counted_t_gates():
    rng = np.random.default_rng(1)
    angles = rng.uniform(0, 2 * np.pi, 300)

    def circuit(angles):
        for angle in angles:
            qml.Hadamard(0)
            qml.RZ(-2 * angle, 0)

    counted = rq.fault_tolerant_resources(rq.Program(circuit, angles, qml.Z(0), error=0.9))
    tolerance, hadamard = 0.9 / 20, clifford_t.GATES["H"]
    density = exact = np.diag([1.0, 0])
    t_gates = 0.0
    for angle in angles:
        written = clifford_t.mixed_fallback(angle, tolerance / len(angles))
        density, used = clifford_t.simulated(written, hadamard @ density @ hadamard.conj().T)
        gate = np.diag(np.exp([1j * angle, -1j * angle])) @ hadamard
        exact, t_gates = gate @ exact @ gate.conj().T, t_gates + used
    assert np.abs(np.linalg.eigvalsh(density - exact)).sum() / 2 < tolerance
    assert [share.synthesis for share in counted.syntheses] == ["mixed fallback"]
    assert t_gates / 2 == pytest.approx(counted.toffolis, rel=0.05)
    assert counted.logical_qubits == 2


def test_equal_angles_share_a_hamming_weight():
    rng = np.random.default_rng(2)
    every_z_word = [[wire for wire in WIRES if bits >> wire & 1] for bits in range(1, 16)]
    signs = rng.choice([-1, 1], 15)
    diagonal = qml.dot(0.11 * signs, [qml.prod(*map(qml.Z, each)) for each in every_z_word])
    program = program_of(diagonal + 0.3 * qml.X(0), 0.7, 1e-3, steps=2, deterministic=1)
    counted, rotations = rq.fault_tolerant_resources(program), rotations_of(program)
    rotation_cost = fallback_toffolis(1e-3 / 20 / len(rotations))
    steps = map(steps_of(program), kinds_of(program))
    gates = [gate for step in steps for gate in adders.with_hamming_weights(step, 4, rotation_cost)]

    assert share_of(counted, "Hamming weight") > 0.8 * counted.toffolis
    assert adders.toffolis(gates, rotation_cost) == pytest.approx(counted.toffolis, rel=0.05)
    assert counted.toffolis < 0.5 * rotation_cost * len(rotations)
    # The fallback's own ancilla is not written here.
    assert counted.logical_qubits - 4 <= adders.qubits_of(gates) < counted.logical_qubits
    start = random_state(rng, 4)
    assert fidelity(gates, start, unitary_of(rotations) @ start, rng) == pytest.approx(1, abs=1e-9)


def fewest_bits(rotations, tolerance):
    """The rounding's variances and the gradient's own rotations must stay within the tolerance."""
    angles = np.array([angle for _, angle in rotations])
    for bits in range(3, 30):
        step = np.pi / 2**bits
        variances = angles % step * (-angles % step) * (1 + step)
        if variances.sum() + (bits - 2) * tolerance / len(angles) <= tolerance:
            return bits


def uneven_hamiltonian():
    sizes = iter(np.random.default_rng(3).uniform(0.2, 1, 20))
    bonds = [next(sizes) * qml.Z(a) @ qml.Z(b) for a, b in PAIRS]
    fields = [next(sizes) * qml.Z(wire) for wire in WIRES]
    return qml.sum(*bonds, *fields, 0.5 * qml.X(0) @ qml.Y(1), -0.4 * qml.X(2), 0.3 * qml.Y(3))


def test_a_phase_gradient_makes_qdrifts_steps_in_the_counted_toffolis():
    program = program_of(uneven_hamiltonian(), 1.3, 0.4, steps=400)
    counted, rng = rq.fault_tolerant_resources(program), np.random.default_rng(4)
    rotation_cost, written = fallback_toffolis(0.4 / 20 / 400), []
    steps = steps_of(program)
    for seed in range(12):
        rotations = rotations_of(program, seed, steps)
        bits = fewest_bits(rotations, 0.4 / 20)
        multiples = adders.rounded(rotations, bits, rng)
        gates = adders.gradient_state(bits, 4)
        written.append(gates + adders.with_phase_gradient(multiples, bits, 4, 2 + bits))

    assert share_of(counted, "phase gradient") > 0.9 * counted.toffolis
    mean = np.mean([adders.toffolis(gates, rotation_cost) for gates in written])
    assert mean == pytest.approx(counted.toffolis, rel=0.05)
    assert max(map(adders.qubits_of, written)) == pytest.approx(counted.logical_qubits, abs=2)


def test_a_phase_gradient_applies_the_rounded_angles_and_is_left_as_it_was():
    rng, bits = np.random.default_rng(5), 6
    words = ["ZZII", "IIZZ", "XXII", "ZIZI", "IYIX", "YYZI", "IZII", "ZZZZ", "XYYX"]
    multiples = list(zip(words, [1, -3, 7, 0, 11, -21, 16, 40, 2], strict=True))
    preparing = adders.gradient_state(bits, 4)
    undoing = [(name, qubit, *(-a for a in rest)) for name, qubit, *rest in preparing[::-1]]
    gates = preparing + adders.with_phase_gradient(multiples, bits, 4, 2 + bits) + undoing
    start = random_state(rng, 4)
    wanted = unitary_of([(word, each * np.pi / 2**bits) for word, each in multiples]) @ start
    assert fidelity(gates, start, wanted, rng) == pytest.approx(1, abs=1e-9)
    assert abs(np.vdot(start, wanted)) < 0.9


def test_random_rounding_stays_within_the_tolerance():
    program = program_of(uneven_hamiltonian(), 1.3, 0.4, steps=400)
    rotations = rotations_of(program)
    step = np.pi / 2 ** fewest_bits(rotations, 0.4 / 20)
    start = random_state(np.random.default_rng(6), 4)
    exact = density = np.outer(start, start.conj())
    gates = {}
    for word, angle in rotations:
        down = angle - angle % step
        if (word, angle) not in gates:
            gates[word, angle] = [unitary_of([(word, a)]) for a in (angle, down, down + step)]
        right, low, high = gates[word, angle]
        chance, exact = angle % step / step, right @ exact @ right.conj().T
        density = (
            1 - chance
        ) * low @ density @ low.conj().T + chance * high @ density @ high.conj().T
    distance = np.abs(np.linalg.eigvalsh(density - exact)).sum() / 2
    assert 0.4 / 20 / 8 < distance < 0.4 / 20


@pytest.mark.parametrize("settings", [{"deterministic": 1}, {"deterministic": 0.3, "draws": 6}])
def test_slices_of_a_molecule_have_the_counted_toffolis(settings):
    hamiltonian, _ = rq.molecule("H 0 0 0; H 0 0 0.9; H 0 0.3 2", "sto-3g", spin=1)
    program = program_of(hamiltonian, 6.0, 0.4, steps=60, **settings)
    counted, rng = rq.fault_tolerant_resources(program), np.random.default_rng(7)
    steps, fixed = steps_of(program), len(program.operations()[0].slicing.split.fixed)

    def place(kind):
        """The first fragment, the middle of a sweep, either end doubled, or a draw."""
        return 1 if 0 < kind < fixed else min(kind, fixed + 2)

    stretches = defaultdict(list)
    for own, kinds in groupby(kinds_of(program), place):
        stretches[own].append([rotation for kind in kinds for rotation in steps(kind)])
    error = 0.4 / 20 / len(rotations_of(program, steps=steps))
    rotation_cost, total, finest = fallback_toffolis(error), 0, 0
    for runs in stretches.values():
        every = [rotation for run in runs for rotation in run]
        bits = fewest_bits(every, error * len(every))
        plain = [
            gate for run in runs for gate in adders.with_hamming_weights(run, 6, rotation_cost)
        ]
        multiples = [adders.rounded(run, bits, rng) for run in runs]
        added = [gate for run in multiples for gate in adders.with_phase_gradient(run, bits, 6, 40)]
        total += min(adders.toffolis(each, rotation_cost) for each in (plain, added))
        finest = max(finest, bits)
    assert total + (finest - 2) * rotation_cost == pytest.approx(counted.toffolis, rel=0.05)
    assert counted.toffolis < 0.6 * rotation_cost * 0.4 / 20 / error
