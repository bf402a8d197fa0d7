"""Amplitude estimation: its gains, its growth with the precision, its encodings and its coverage.

``python benchmarks/amplitudes.py gains growth`` runs only those parts.
"""

import re
import sys
import time
from unittest.mock import patch

import numpy as np
import pennylane as qml
from calibration import expectation, ground, print_table
from measuring import report
from scipy.linalg import expm

import pl_rqsvt as rq
from pl_rqsvt.applications.amplitude_estimation import with_sequences
from pl_rqsvt.hamiltonians.pauli_sum import with_offset
from pl_rqsvt.readouts.grover.encodings import Eigenbasis
from pl_rqsvt.readouts.grover.tallies import LadderTallies

X, Y, Z = qml.X, qml.Y, qml.Z
ESTIMATES = LadderTallies.estimates
CHAIN = rq.long_range_ising(8)
MOST_GATES = {"chain, ⟨Z0 Z1⟩": 4e9, "chain, ⟨Z0⟩ at t = 2": 6e9, "LiH, dipole": 1e13}


def lithium_hydride():
    return rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")


def rows(error=1e-3, evolution="trotter"):
    settings, lih = {"error": error, "evolution": evolution}, lithium_hydride()
    programs = [
        rq.ground_state(CHAIN, np.ones(256) / 16, Z(0) @ Z(1), **settings),
        rq.time_evolution(CHAIN, [0] * 8, Z(0), 2, **settings),
        rq.ground_state(*lih, lih.dipole[2], **settings),
    ]
    return dict(zip(MOST_GATES, programs, strict=True))


def exact_values():
    matrix, first = CHAIN.sparse_matrix().toarray(), np.repeat([1, -1], 128)
    bond = np.diag(first * np.tile(np.repeat([1, -1], 64), 2))
    return [
        expectation(bond, np.linalg.eigh(matrix)[1][:, 0]),
        expectation(np.diag(first), expm(-2j * matrix)[:, 0]),
        -1.81742,
    ]


def calls_in(found):
    (note,) = (each for each in found.notes if each.startswith("the sequences call"))
    return int(re.search(r"\d[\d,]*", note)[0].replace(",", ""))


def gates_of_a_run(program, seed):
    """The estimate, and the gates of all the sequences that it asked for."""
    with patch.object(LadderTallies, "estimates", autospec=True, side_effect=ESTIMATES) as seen:
        result = rq.estimate(program, seed=seed)
    tallies, sequences, *_ = seen.call_args.args
    return result, sum(
        row.shots * sequences.gates(scale, row)[:2].sum() for scale, row in tallies.sent
    )


def runs():
    for (name, plain), exact in zip(rows().items(), exact_values(), strict=True):
        start = time.perf_counter()
        program = rq.amplitude_estimation(plain)
        result, gates = gates_of_a_run(program, 1)
        seconds, predicted = time.perf_counter() - start, rq.resources(program).total_gates
        detail = f"{gates:.2g} gates, off by {result.value - exact:+.1e}, in {seconds:.1f} s"
        report(f"{name}: gates over the aim", gates / MOST_GATES[name], detail, at_most=1)
        ratios = [gates_of_a_run(program, seed)[1] / predicted for seed in range(20)]
        detail = f"the least of 20 runs is {min(ratios):.2f}"
        report(f"{name}: most gates over the prediction", max(ratios), detail, at_most=2)


def gains():
    """Sequences are counted even where ``amplitude_estimation`` would take plain shots."""
    print(f"{'':<44}{'plain':>9}{'sequences':>11}{'gain':>9}{'deepest CNOTs':>23}")
    for evolution in ("trotter", "partial", rq.Partial(0.5), "qdrift"):
        for name, plain in rows(evolution=evolution).items():
            before, after = rq.resources(plain, shots="auto"), with_sequences(plain, None)
            after, title = rq.resources(after), getattr(evolution, "deterministic", evolution)
            print(
                f"{f'{name}, {title}':<44}{before.total_gates:>9.1e}{after.total_gates:>11.1e}"
                f"{before.total_gates / after.total_gates:>9.3g}"
                f"{before.cnots:>12.1e}{after.cnots:>11.1e}"
            )
    plain = rows()["LiH, dipole"]
    for cap in (10**7, 10**8, 10**9):
        capped = rq.resources(rq.amplitude_estimation(plain, max_cnots=cap))
        print(f"LiH under {cap:.0e}: {capped.total_gates:.1e} gates, {capped.total_shots:,} shots")


def growth():
    for name in MOST_GATES:
        calls = []
        for error in (1e-2, 1e-4):
            program = rq.amplitude_estimation(rows(error)[name])
            calls.append(np.mean([calls_in(rq.estimate(program, seed=k)) for k in range(20)]))
        power, detail = np.log10(calls[1] / calls[0]) / 2, f"{calls[0]:.2g} to {calls[1]:.2g} calls"
        report(f"{name}: the calls' power of 1/error", power, detail, at_most=1.15)


def encodings(error=1e-3):
    """The factor on the calls that each way to read a sum has, in the sum's own units.

    Words one by one take (Σ|c|^(2/3))^(3/2). A Hadamard test of e^{iτ(O - c)} takes 1/τ, for the τ
    at which the bound τ²·w³/6 on its bias is a fifth of the error; O - c reaches at most w.
    """
    lih, rng = lithium_hydride(), np.random.default_rng(1)
    matrix = rng.normal(size=(8, 8))
    observables = {
        "LiH, dipole": lih.dipole[2],
        "chain, mean of X": rq.PauliSum(qml.dot([1 / 8] * 8, [X(k) for k in range(8)])),
        "a matrix on three qubits": rq.PauliSum(matrix + matrix.T),
        "a projector on six": rq.PauliSum(qml.Projector([0] * 6, range(6))),
    }
    print(f"{'':<28}{'sum of words':>13}{'eigenbasis':>12}{'one by one':>12}{'Hadamard test':>15}")
    for name, observable in observables.items():
        own = with_offset(observable, 0.0)
        eigenbasis = Eigenbasis(own).size if Eigenbasis(own).applies else np.nan
        one_by_one = np.sum(np.abs(own.coefficients) ** (2 / 3)) ** 1.5
        test = np.sqrt((np.ptp(own.bounds) / 2) ** 3 / 6 / (error / 5))
        print(f"{name:<28}{own.one_norm:>13.3g}{eigenbasis:>12.3g}{one_by_one:>12.3g}{test:>15.3g}")


def problems():
    """Only LiH's dipole was in view when the constants were chosen."""
    rng, trotter = np.random.default_rng(2027), {"evolution": "trotter", "error": 2e-3}

    def dense(operator, qubits=3):
        return qml.matrix(operator, wire_order=range(qubits))

    ring = qml.dot([1, 0.8, 0.6, 0.5, -0.4], [Z(0) @ Z(1), Z(1) @ Z(2), X(0), X(1), Y(2)])
    mixed = X(0) @ X(1) - 0.6 * Z(0) + 0.4 * Y(1) @ Z(2) + 0.3 * Z(1)
    matrix, state = dense(ring), rng.normal(size=(8, 2)) @ [1, 1j]
    state /= np.linalg.norm(state)
    vectors = np.linalg.eigh(matrix + 0.5 * dense(Z(0)))[1]
    faint = vectors @ np.append(0.35, np.full(7, np.sqrt((1 - 0.35**2) / 7)))

    def dynamics(hamiltonian, start, observable, time, **settings):
        program = rq.time_evolution(hamiltonian, start, observable, time, **trotter | settings)
        final = expm(-1j * time * dense(hamiltonian)) @ start
        return program, expectation(dense(observable), final)

    def level(guess, observable, **settings):
        return ground(matrix + 0.5 * dense(Z(0)), guess, dense(observable), **trotter | settings)

    system, gibbs = matrix + 5 * np.eye(8), expm(-0.4 * matrix) @ state
    lih, zeros = lithium_hydride(), np.eye(8)[0]
    weak = ring + 0.03 * X(2) + 0.02 * Y(0) @ Y(1) + 0.02 * X(0) @ X(2)
    return {
        "a word over time": dynamics(ring, state, Y(1), 1.3),
        "a value of 1": dynamics(Z(0) @ X(1) + Z(1) + Y(2), zeros, Z(0), 2),
        "a value of 0.998": dynamics(ring, zeros, Z(0), 0.05),
        "a value of 0": dynamics(X(0) + Z(0) @ Z(1) + X(1) + X(2), np.ones(8) / 8**0.5, Z(0), 1),
        "a projector": dynamics(ring, zeros, qml.Projector([0, 0, 0], range(3)), 1.5),
        "words that do not commute": level(vectors[:, :3].sum(axis=1) / 3**0.5, mixed),
        "success 0.1": level(faint, mixed),
        "LiH, dipole": (rq.ground_state(*lih, lih.dipole[2], **trotter), -1.81742),
        "not normalised": (
            rq.matrix_function(lambda x: np.exp(-0.4 * x), ring, state, mixed, **trotter),
            np.vdot(gibbs, dense(mixed) @ gibbs).real,
        ),
        "linear system": (
            rq.linear_system(system, state, mixed, **trotter),
            expectation(dense(mixed), np.linalg.solve(system, state)),
        ),
        "partial": dynamics(weak, state, mixed, 0.8, evolution=rq.Partial(0.5), error=0.01),
        "qDRIFT": dynamics(
            X(0) + 0.05 * Z(1) @ Z(2), state, mixed, 0.3, evolution="qdrift", error=0.03
        ),
        "qDRIFT, a filter": level(
            vectors[:, 0] * 0.96 + vectors[:, 7] * 0.28, X(0), evolution="qdrift", error=0.15
        ),
    }


def coverage():
    """All take sequences, though plain shots are cheaper for qDRIFT."""
    studies = {
        name: ((with_sequences(plain, None), exact), {})
        for name, (plain, exact) in problems().items()
    }
    plain, exact = problems()["words that do not commute"]
    cap = int(rq.resources(with_sequences(plain, None)).cnots / 100)
    studies["a hundredth of the depth"] = (with_sequences(plain, cap), exact), {}
    print_table(studies)


PARTS = (runs, gains, growth, encodings, coverage)


def main(names=()):
    for part in PARTS:
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
