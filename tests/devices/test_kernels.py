"""The kernels on random circuits, against PennyLane's own simulator."""

import numpy as np
import pennylane as qml
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import operator, random_state
from strategies import numbers, seeded, sums

import pl_rqsvt as rq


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
