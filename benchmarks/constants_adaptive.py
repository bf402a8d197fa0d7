"""Fits the constants of an ``energy`` with adaptive shots."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pennylane as qml
from fitting import print_row

import pl_rqsvt as rq
from pl_rqsvt.applications.energy.steps import StepModel


def fit_ladder():
    """The terms commute, so that there is one scale, and its circuits take next to no time."""
    program, efficiencies, seconds = (
        rq.energy(qml.Z(0) + 0.3 * qml.Z(1), [1, 1], error=1e-3),
        [],
        [],
    )
    for seed in range(40):
        with tempfile.TemporaryDirectory() as folder:
            path, start = Path(folder, "run.jsonl"), time.perf_counter()
            result = rq.estimate(program, shots="auto", seed=seed, checkpoint=path)
            seconds.append((time.perf_counter() - start) / result.total_shots)
            lines = map(json.loads, path.read_text().splitlines())
            times = np.concatenate([line["value"][3] for line in lines if "choice" in line])
        efficiencies.append(1 / result.stderr**2 / np.sum((0.98 * times) ** 2))
    print_row("LADDER_EFFICIENCY", np.median(efficiencies))
    print_row("ADAPTIVE_SHOT_SECONDS", np.median(seconds))


def fit_shift():
    """On chains with random hopping alone, the whole shift is owed to off-diagonal fragments."""
    rng, shares = np.random.default_rng(31), []
    for sites in (4, 6, 8) * 2:
        bonds = [qml.X(k) @ qml.X(k + 1) + qml.Y(k) @ qml.Y(k + 1) for k in range(sites - 1)]
        chain = rq.PauliSum(qml.dot(rng.uniform(0.7, 1.3, sites - 1), bonds))
        ground = np.linalg.eigh(chain.sparse_matrix().toarray())[1][:, 0]
        program = rq.energy(chain, ground, error=0.01, evolution="trotter")
        coarse, fine = rq.estimate(program).means
        length = 2 * program.circuit.settings["evolution"]["sweep_time"]
        whole = StepModel(program.circuit.info, "ancilla", "trotter", 0.01)._shift(length)
        shares.append(abs(coarse - fine) * 4 / 3 / whole)
    print_row("UNCANCELLED_SHARE", np.median(shares))


def main():
    print("\nAdaptive energies")
    fit_ladder()
    fit_shift()
