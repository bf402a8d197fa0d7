"""``rqsvt.gpu`` on a real GPU if there is one, and otherwise on Numba's CUDA simulator.

The simulator is chosen when CUDA is first imported, so it needs a process of its own.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from electrons import CASES, circuit_for, gate_by_gate
from numba import cuda

import pl_rqsvt as rq

pytest.importorskip("numba_cuda")
IS_SIMULATED = os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"
needs_cuda = pytest.mark.skipif(not cuda.is_available(), reason="the simulator's process runs it")


@pytest.fixture
def device(monkeypatch):
    if IS_SIMULATED:
        # Each simulated thread is one of Python's.
        monkeypatch.setattr("pl_rqsvt.devices.gpu.state.THREADS_IN_A_BLOCK", 2)
        monkeypatch.setattr("pl_rqsvt.devices.gpu.state._MOST_BLOCKS", 2)
    return qml.device("rqsvt.gpu")


@pytest.mark.skipif(cuda.is_available(), reason="the other tests run here")
def test_on_the_simulator():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    environment = os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}
    root = Path(__file__).parents[2]
    run = subprocess.run(command, env=environment, cwd=root, capture_output=True, text=True)
    assert not run.returncode and "6 passed" in run.stdout, run.stdout


@pytest.mark.skipif(cuda.is_available(), reason="nothing is missing")
def test_it_says_what_is_missing(monkeypatch):
    with pytest.raises(qml.exceptions.DeviceError, match="needs an NVIDIA GPU"):
        qml.device("rqsvt.gpu")
    monkeypatch.setitem(sys.modules, "numba_cuda", None)
    with pytest.raises(ImportError, match=r"\[gpu\]"):
        qml.device("rqsvt.gpu")


@needs_cuda
@pytest.mark.parametrize(
    ("name", "form", "deterministic"),
    [
        ("complex, unequal spins", "controlled", 0.3),
        ("real, no point group", "signed", 0.2),
        ("blocks", "alone", 0.3),
        ("Hubbard", "signed", 1),
    ],
)
def test_the_kernels_apply_the_circuits_own_gates(name, form, deterministic, device):
    hamiltonian, bits = CASES[name]()
    gates, wires = circuit_for(hamiltonian, bits, form, deterministic), range(len(bits) + 1)
    tape = qml.tape.QuantumScript([*gates, qml.I(wires[-1])], [qml.state()])
    (state,) = qml.execute([tape], device)
    assert np.abs(state - gate_by_gate(gates, len(wires))).max() < 1e-10


@needs_cuda
def test_an_estimate_and_a_gradient_are_those_of_the_processor(device):
    hydrogen = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    program = rq.ground_state(*hydrogen, error=0.2, evolution="trotter")
    assert rq.estimate(program, device=device).means == pytest.approx(rq.estimate(program).means)

    def circuit(angles):
        program.circuit(angles)
        return qml.expval(qml.Z(0) @ qml.Z(4))

    angles = qml.numpy.array(program.angles)
    found, expected = (
        qml.grad(qml.QNode(circuit, each))(angles) for each in (device, qml.device("rqsvt.qubit"))
    )
    assert np.abs(expected).max() > 0.01 and found == pytest.approx(expected, abs=1e-10)


@needs_cuda
def test_other_circuits_are_refused(device):
    program = rq.ground_state(rq.long_range_ising(3), [0] * 3, error=0.1, evolution="trotter")
    with pytest.raises(qml.exceptions.DeviceError, match="electrons of each spin"):
        rq.estimate(program, device=device)
