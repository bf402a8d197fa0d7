import json

import numpy as np
import pennylane as qml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from oracles import dense, gqsp_value, operator, random_state
from test_files import FCIDUMP, FORMS

import pl_rqsvt as rq
from pl_rqsvt.errors import NotHermitianError
from pl_rqsvt.extrapolation.statistics import Moments

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
numbers = st.floats(-3, 3)


def sums(width):
    return st.dictionaries(
        st.text("IXYZ", min_size=width, max_size=width), numbers, min_size=1, max_size=6
    )


@seeded
@given(st.lists(st.complex_numbers(max_magnitude=1), min_size=1, max_size=40), st.floats(0, 0.99))
def test_phases_rebuild_their_polynomial(values, peak):
    coefficients = np.array(values) * peak / max(np.abs(np.fft.fft(values, 8192)).max(), 1e-9)
    points = np.exp(1j * np.arange(100))
    assert (
        np.abs(
            gqsp_value(rq.gqsp_angles(coefficients), points) - polyval(points, coefficients)
        ).max()
        < 1e-10
    )


@st.composite
def circuits(draw):
    count = draw(st.integers(1, 7))
    labels = draw(st.permutations([0, 1, 2, 3, "a", "b", 9]))[:count]
    gates = []
    for _ in range(draw(st.integers(1, 5))):
        wires = draw(st.permutations(labels))
        width = draw(st.integers(1, count))
        kind = draw(st.sampled_from(["draw", "draw", "rotation", "matrix", "hermitian"]))
        seed, angle = draw(st.integers(0, 99)), draw(numbers)
        noise = np.random.default_rng(seed).normal(size=(2 ** min(width, 3),) * 2 + (2,)) @ [1, 1j]
        if kind == "rotation":
            gate = qml.PauliRot(
                angle, draw(st.text("IXYZ", min_size=width, max_size=width)), wires[:width]
            )
        elif kind == "matrix":
            gate = qml.QubitUnitary(np.linalg.qr(noise)[0], wires[: min(width, 3)])
        else:
            hamiltonian = operator(draw(sums(width)), wires[:width])
            if kind == "hermitian":
                hamiltonian += qml.Hermitian(noise + noise.conj().T, wires[: min(width, 3)])
            gate = rq.QDriftEvolution(hamiltonian, angle, steps=draw(st.integers(1, 4)), seed=seed)
        gate = qml.adjoint(gate) if draw(st.booleans()) else gate
        if controls := wires[width : width + draw(st.integers(0, 3))]:
            gate = qml.ctrl(gate, controls, [draw(st.booleans()) for _ in controls])
        gates.append(gate)
    return labels, gates


@settings(seeded, max_examples=60)
@given(circuits())
def test_the_kernels_equal_the_decomposition(circuit):
    wires, gates = circuit
    start = qml.StatePrep(random_state(np.random.default_rng(0), 2 ** len(wires)), wires)
    tape = qml.tape.QuantumScript([start, *gates], [qml.state()])
    ours, theirs = (
        qml.execute([tape], qml.device(name, wires=wires))[0]
        for name in ("rqsvt.qubit", "default.qubit")
    )
    assert np.allclose(ours, theirs, rtol=0, atol=1e-10)


@seeded
@given(
    st.lists(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=6), min_size=3, max_size=3)
)
def test_statistics_merge_associatively(groups):
    a, b, c = (Moments.of(np.array(rows)) for rows in groups)
    rows = np.concatenate(groups)
    for merged in ((a + b) + c, a + (b + c), Moments() + c + a + b):
        assert merged.count == len(rows) and np.allclose(merged.mean, rows.mean(axis=0))
        assert np.allclose(merged.scatter, np.cov(rows.T) * (len(rows) - 1))


WRITERS = [
    json.dumps,
    lambda terms: "\n".join(f"{label},{value!r}" for label, value in terms.items()),
    lambda terms: "\n".join(
        f"{value!r};{label}".replace(".", ",") for label, value in terms.items()
    ),
    lambda terms: " +\n".join(
        f"{complex(value)} [{' '.join(f'{letter}{k}' for k, letter in enumerate(label))}]"
        for label, value in terms.items()
    ),
]


@seeded
@given(
    st.integers(1, 4).flatmap(sums), st.sampled_from(WRITERS), st.sampled_from(["utf-8", "utf-16"])
)
def test_readers_round_trip(tmp_path, terms, write, encoding):
    (tmp_path / "terms").write_text(write(terms), encoding=encoding)
    matrix = rq.read_hamiltonian(tmp_path / "terms").sparse_matrix().toarray()
    assert np.allclose(matrix, dense(terms), rtol=0, atol=1e-14)


@settings(seeded, max_examples=600)
@given(
    st.sampled_from([*FORMS, FCIDUMP]),
    st.integers(0, 200),
    st.integers(0, 200),
    st.binary(max_size=3) | st.text('[]{}(),;"+-.019eXIj \n/&', max_size=4).map(str.encode),
)
def test_damaged_text_raises_only_our_own_errors(tmp_path, text, place, length, filling):
    content = text.encode()
    place %= len(content)
    (tmp_path / "terms").write_bytes(content[:place] + filling + content[place + length :])
    try:
        assert np.isfinite(rq.read_hamiltonian(tmp_path / "terms").one_norm)
    except (rq.FileFormatError, NotHermitianError) as error:
        assert "terms" in str(error)
    except rq.RQSVTWarning as warning:
        assert "FCIDUMP" in str(warning)
