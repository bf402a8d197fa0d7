import gc
import os
import random
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse.linalg

import pl_rqsvt as rq

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
# Parallel test workers inherit this; their linear algebra threads would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With every plugin imported, a full garbage collection takes a third of a second. Make them rare.
gc.set_threshold(700, 10, 1000)


@pytest.fixture
def public_data():
    folder = os.environ.get("PL_RQSVT_PUBLIC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PL_RQSVT_PUBLIC_DATA does not name a folder of other projects' files")
    return Path(folder)


@pytest.fixture
def seeded_simulators(monkeypatch):
    """Seeds the simulators and calls that get no seed. Aer still needs its seed_simulator."""
    stream, make_generator = random.Random(1), np.random.default_rng

    def seeded_generator(seed=None):
        return make_generator(stream.getrandbits(64) if seed is None else seed)

    np.random.seed(1)  # Cirq, IonQ, Qiskit's basic simulator and default.mixed draw from this.
    monkeypatch.setattr(np.random, "default_rng", seeded_generator)  # Braket calls it unseeded.
    # The library's own fresh seeds, which under extrapolate also replace Aer's.
    monkeypatch.setattr("secrets.randbits", stream.getrandbits)


@pytest.fixture
def chain():
    """Programs on four spins. ⟨Z0 Z1⟩ is 0.1728 in the ground state and 0.6812 in the guess."""

    def guess():
        for wire in range(4):
            qml.RY(0.6, wire)

    def make(observable=None, **settings):
        return rq.ground_state(rq.long_range_ising(4), guess, observable, **settings)

    return make


@pytest.fixture
def qubit():
    """Makes programs for ⟨X⟩ = 0.6 in the ground state of one qubit. It is 0 in the guess."""
    return lambda **settings: rq.ground_state(
        -0.6 * qml.X(0) - 0.8 * qml.Z(0), [0], qml.X(0), **settings
    )


@pytest.fixture
def forbid_eigensolvers(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("an eigensolver was called")

    def forbid():
        ours = [module for name, module in sys.modules.items() if name.startswith("pl_rqsvt")]
        for module in (np.linalg, scipy.linalg, scipy.sparse.linalg, *ours):
            for name in dir(module):
                if name.startswith(("eig", "lobpcg")) or name in ("levels", "rough_levels"):
                    monkeypatch.setattr(module, name, refuse)

    return forbid


@pytest.fixture
def read(tmp_path):
    """Reads a Hamiltonian from a file that holds the given text or bytes."""

    def run(content, **settings):
        path = tmp_path / "file.any"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rq.read_hamiltonian(path, **settings)

    return run


@pytest.fixture
def saved(tmp_path):
    """Writes text to a file and returns its path."""

    def save(text, name="file"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save
