"""The parts of amplitude estimation: its gates against dense algebra, and its statistics."""

from dataclasses import replace

import numpy as np
import oracles
import pennylane as qml
import pytest
from scipy import stats

import pl_rqsvt as rq
from pl_rqsvt.applications.amplitude_estimation import with_sequences
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.hamiltonians.pauli_sum import with_offset
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.program import numbered_wires
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.grover import draws
from pl_rqsvt.readouts.grover.encodings import Eigenbasis, SumOfWords, WorkWires
from pl_rqsvt.readouts.grover.ladder import MOST_CALLS, calls_of, information_of, ladder_for
from pl_rqsvt.readouts.grover.noise import fit_one_angle
from pl_rqsvt.readouts.grover.posterior import Posterior
from pl_rqsvt.readouts.grover.sequences import Row, Sequences

X, Y, Z = qml.X, qml.Y, qml.Z
PAIR = -Z(0) - 0.7 * Z(1) + 0.4 * X(0) @ X(1) + 0.3 * X(0)
PLUS = qml.I(0) / 2 + X(0) / 2
OBSERVABLES = {
    "word": -2 * X(0) @ Y(1) @ Z(2),
    "five words": 0.5 * X(0) - Y(0) @ Z(1) + 0.2 * Z(2) - 0.7 * X(1) @ Y(2) + 0.1 * Z(0) + 3,
    "one basis": 0.3 * X(0) @ Y(2) - Y(2) + 0.6 * X(0) @ Z(1),
    "projector": PLUS @ qml.Projector([1, 0], [1, 2]),
    "minus a projector": -3 * qml.Projector([0, 1], [2, 0]),
    "entangled projector": qml.Projector(np.array([0.6, 0, 0, 0.8j]), [0, 2]),
}


def traceless(name):
    return with_offset(rq.PauliSum(OBSERVABLES[name]), 0.0)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(SumOfWords, name) for name in OBSERVABLES] + [(Eigenbasis, n) for n in [*OBSERVABLES][1:]],
)
def test_an_encoding_puts_the_mean_on_the_flag(kind, name):
    encoding, state = kind(traceless(name)), oracles.random_state(np.random.default_rng(1), 8)
    count = WorkWires.count(encoding.index_bits, is_dithered=False)
    work = WorkWires.among(range(3, 3 + count), encoding.index_bits)
    gates = encoding.gates(work)
    readings = [qml.expval(Z(work.flag)), qml.probs(list(work.clean))]
    tape = qml.tape.QuantumScript([qml.StatePrep(state, range(3)), *gates], readings)
    ((sign, clean),) = qml.execute([tape], qml.device("default.qubit", wires=3 + count))

    matrix = qml.matrix(OBSERVABLES[name], wire_order=range(3))
    matrix = matrix - np.trace(matrix) / 8 * np.eye(8)
    assert encoding.shift + encoding.size * sign == pytest.approx(oracles.mean(matrix, state))
    assert clean[0] == pytest.approx(1)
    if kind is Eigenbasis:
        assert encoding.size == pytest.approx(np.ptp(np.linalg.eigvalsh(matrix)) / 2)
    counted = sum(n * GateCounter().gates([gate]) for gate, n in encoding.pieces(work))
    assert counted.tolist() == GateCounter().gates(gates).tolist()


def test_a_wide_projector_takes_few_gates():
    encoding = Eigenbasis(with_offset(rq.PauliSum(qml.Projector([0, 1] * 5, range(10))), 0.0))
    cnots, rotations, _ = GateCounter().gates(encoding.gates(WorkWires.among([10, 11], 0)))
    assert encoding.applies and cnots < 120 and not rotations


WEAK = PAIR + 0.02 * Y(1) + 0.01 * Y(0) @ Y(1) + 0.02 * X(1)
MATRIX = oracles.random_hermitian(np.random.default_rng(1), 4)
PROGRAMS = {
    "filter": lambda: rq.ground_state(
        PAIR, [0.8, 0.2, 0.4j, 0.4], [X(0), MATRIX], error=2e-3, evolution="trotter"
    ),
    "series": lambda: rq.time_evolution(
        PAIR + Y(2) @ Y(3) @ Y(4),
        [0, 1, 0, 0, 1],
        X(0) @ Z(2) - 0.5 * Z(0) @ Z(3) + 0.3 * Y(1) @ Z(4),
        [0.0, 0.4],
        error=1e-3,
        evolution="trotter",
    ),
    "partial": lambda: rq.time_evolution(
        WEAK, [0, 0], Z(0), 0.6, error=0.01, evolution=rq.Partial(0.5)
    ),
    "qdrift": lambda: rq.ground_state(PAIR, [0, 0], MATRIX, error=0.1),
}


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("device", [None, "default.qubit"], ids=["gates", "matrices"])
def test_every_gate_gives_the_simulators_probabilities(name, device):
    # The public function would leave qDRIFT to plain shots.
    program = with_sequences(PROGRAMS[name](), None)
    readout = readout_for(program, rq.Schedule(steps=1))
    plan, job = readout.build(numbered_wires(program), 5, None)
    ladders = np.ndindex(plan.result_count, len(job.marking.bits))
    rows = [Row(result, 1 - column, calls, 1) for result, column in ladders for calls in (1, 5)]
    is_random = isinstance(job, draws.DrawsJob)
    job = replace(job, **{"rows_of_a_draw": rows} if is_random else {"tables": {1: rows}})
    batch = Batch(1, 7, 1 + is_random)

    found, wires = [], len(program.wires)
    tapes = list(job.tapes(batch, device and qml.device(device)))
    for row, tape in zip(rows * batch.size, tapes, strict=True):
        held, bits = zip(*job.marking.marked(row.bit), strict=True)
        exact = qml.tape.QuantumScript(tape.operations, [qml.probs(held)])
        (chances,) = qml.execute([exact], qml.device("default.qubit", wires=wires))
        found.append(chances.reshape([2] * len(bits))[bits])
    np.testing.assert_allclose(found, job.chances(QubitDevice(), batch).ravel(), rtol=0, atol=1e-9)

    if device is None and not is_random:
        counted = [Sequences.of(plan).gates(1, row)[0] for row in rows]
        assert counted == [sum(gate.name == "CNOT" for gate in tape.operations) for tape in tapes]
        assert {
            len(gate.wires) for tape in tapes for gate in tape.operations if gate.name != "CNOT"
        } == {1}


@pytest.mark.parametrize("most_calls", [1, 4, 57, MOST_CALLS])
@pytest.mark.parametrize("multiple", [1, 100])
def test_a_ladder_has_its_information_within_its_cap(most_calls, multiple):
    for information in np.geomspace(1, 1e14, 60):
        ladder = ladder_for(information, most_calls, multiple)
        assert information_of(ladder) >= information and max(ladder) <= most_calls
        assert all(calls % 2 and not shots % multiple for calls, shots in ladder.items())
        assert sum(ladder.values()) >= sum(ladder_for(information, MOST_CALLS, multiple).values())


def shots_at(angles, ladder, rng):
    calls, shots = np.array(list(ladder.items())).T
    marked = rng.binomial(shots, np.sin(np.outer(angles, calls) / 2) ** 2)
    return calls, np.broadcast_to(shots, marked.shape), marked


@pytest.mark.parametrize("most_calls", [15, MOST_CALLS])
@pytest.mark.parametrize("angle", [0, 1e-3, np.pi / 3, 1.1, np.pi / 2, np.pi])
def test_a_ladders_interval_holds_at_round_angles_too(angle, most_calls):
    ladder, runs, held = ladder_for(1e7, most_calls), 250, 0
    calls, shots, marked = shots_at([angle] * runs, ladder, np.random.default_rng(2))
    for own in marked:
        posterior = Posterior.of(calls, shots[:1], own[None])
        assert fit_one_angle(posterior.likeliest, calls, shots[0], own, ladders=runs)
        assert posterior.stderr(0.95) < 1e-2
        held += abs(posterior.means[0] - np.sin(angle / 2) ** 2) <= 1.96 * posterior.stderr(0.95)
    assert held >= stats.binom.ppf(1e-4, runs, 0.95)


def test_the_calls_grow_as_the_precision():
    rough, fine = (calls_of(ladder_for(each, MOST_CALLS)) for each in (1e6, 1e14))
    assert 0.8e4 < fine / rough < 1.25e4


@pytest.mark.parametrize(("information", "most_calls"), [(200, MOST_CALLS), (3e3, 9), (3e3, 99)])
@pytest.mark.parametrize("probability", [0.03, 0.25, 0.5, 1])
def test_a_dithered_estimate_keeps_within_its_bounds(information, most_calls, probability):
    rng, count = np.random.default_rng(3), 6000
    dithers = rng.uniform(draws.LEAST_DITHER, 1, count)
    angles = 2 * np.arcsin(np.sqrt(dithers * probability))
    found = draws.estimates_of(*shots_at(angles, ladder_for(information, most_calls), rng))
    errors = found / dithers - probability
    bias = abs(errors.mean()) + 4 * errors.std() / np.sqrt(count)
    assert bias * information < draws.BIAS_TIMES_INFORMATION
    squares = (2 * np.arcsin(np.sqrt(found)) - angles) ** 2 * information
    assert squares.mean() + 4 * squares.std() / np.sqrt(count) < draws.LARGEST_VARIANCE
