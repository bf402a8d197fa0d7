"""Two spectral functions from a filtered ground state, beside dense algebra. Draws spectra.png."""

import time
from typing import NamedTuple

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

SHARE_OF_THE_PEAK = 0.02


class Problem(NamedTuple):
    name: str
    hamiltonian: qml.operation.Operator
    guess: object
    operator: qml.operation.Operator
    frequencies: np.ndarray
    broadening: float
    particles: tuple[int, int]
    """The wires at 1 before and after the operator, which select the blocks to diagonalise."""


def heisenberg_ring(sites=12, wave=6):
    """S(q, ω) for H = Σ S_j·S_{j+1} and q = 2π·wave/sites, from singlets on every other bond."""
    bonds = [P(j) @ P((j + 1) % sites) for j in range(sites) for P in (qml.X, qml.Y, qml.Z)]
    phases = np.exp(2j * np.pi * wave / sites * np.arange(sites)) / (2 * np.sqrt(sites))

    def singlets():
        qml.BasisState(np.ones(sites, int), range(sites))
        for j in range(0, sites, 2):
            qml.Hadamard(j)
            qml.CNOT([j, j + 1])

    return Problem(
        f"Heisenberg ring of {sites}, q/π = {2 * wave / sites:.2g}",
        qml.dot([0.25] * len(bonds), bonds),
        singlets,
        qml.dot(phases, [qml.Z(j) for j in range(sites)]),
        np.linspace(0, 4, 200),
        0.1,
        (sites // 2, sites // 2),
    )


def hubbard_chain(sites=4, repulsion=4.0):
    """An up electron leaves the lowest orbital of an open, half-filled chain with hopping 1."""
    hamiltonian = qml.spin.fermi_hubbard("chain", [sites], hopping=1.0, coulomb=repulsion)
    orbital = np.sqrt(2 / (sites + 1)) * np.sin(np.pi * np.arange(1, sites + 1) / (sites + 1))
    removal = sum(float(value) * qml.FermiA(2 * j) for j, value in enumerate(orbital))
    return Problem(
        f"Hubbard chain of {sites}, U = {repulsion:g}",
        hamiltonian,
        [1, 0, 0, 1] * (sites // 2),
        qml.jordan_wigner(removal),
        np.linspace(-3, 7, 200),
        0.2,
        (sites, sites - 1),
    )


def exact(problem):
    wires = range(len(problem.hamiltonian.wires))
    matrix, operator = (
        each.sparse_matrix(wires).tocsr() for each in (problem.hamiltonian, problem.operator)
    )
    before, after = (
        np.flatnonzero(np.bitwise_count(np.arange(matrix.shape[0])) == n) for n in problem.particles
    )
    (initial, states), (final, levels) = (
        np.linalg.eigh(matrix[rows][:, rows].toarray().real) for rows in (before, after)
    )
    weights = np.abs(levels.T @ (operator[after][:, before] @ states[:, 0])) ** 2
    distances = problem.frequencies[:, None] - (final - initial[0])
    return problem.broadening / np.pi / (distances**2 + problem.broadening**2) @ weights


def measured(problem, error, **running):
    start = time.process_time()
    state = rq.ground_state(problem.hamiltonian, problem.guess, error=0.01, sector="guess")
    program = rq.spectral_function(
        problem.hamiltonian,
        state,
        problem.operator,
        problem.frequencies,
        broadening=problem.broadening,
        error=error,
    )
    results = rq.estimate(program, seed=1, **running)
    return program, results, time.process_time() - start


def report(problem, axis):
    truth = exact(problem)
    axis.plot(problem.frequencies, truth, color="black", linewidth=1, label="dense algebra")
    for shots, marker in (("auto", "C1x"), (None, "C0.")):
        program, results, seconds = measured(problem, SHARE_OF_THE_PEAK * truth.max(), shots=shots)
        values, (low, high) = (
            [r.value for r in results],
            np.transpose([r.interval for r in results]),
        )
        print(
            f"{problem.name}, shots={shots}: {seconds:.0f} core seconds, {len(program.wires)} "
            f"qubits, {len(program.angles)} times, {results[0].total_shots or 0:.2g} shots, "
            f"{rq.resources(program, shots=shots).cnots:.2g} CNOTs. In shares of the peak, the "
            f"worst miss is {np.abs(values - truth).max() / truth.max():.2%} and the widest "
            f"half-width {(high - low).max() / 2 / truth.max():.2%}. Of {len(truth)} intervals, "
            f"{np.sum((low <= truth) & (truth <= high))} hold the answer",
            flush=True,
        )
        label = f'shots="{shots}"' if shots else "exact means"
        axis.plot(problem.frequencies, values, marker, markersize=3, label=label)
    axis.set(title=problem.name, xlabel="ω")


def coverage(runs=40):
    """How often the intervals hold the answer under shots, and whether the stderr is right."""
    problem = hubbard_chain(2)._replace(guess=[1, 0, 0, 1], broadening=0.6)
    truth, scores, held = exact(problem), [], []
    program, _, _ = measured(problem, 0.02 * truth.max())
    of_circuits = np.array(rq.ideal(program))
    for seed in range(runs):
        results = rq.estimate(program, shots="auto", seed=seed)
        scores += [(r.value - v) / r.stderr for r, v in zip(results, of_circuits, strict=True)]
        held += [r.interval[0] <= t <= r.interval[1] for r, t in zip(results, truth, strict=True)]
    print(
        f"{problem.name}, {runs} seeds: {np.mean(held):.1%} of the intervals hold the answer, and "
        f"the values miss the ideal ones by {np.sqrt(np.mean(np.square(scores))):.2f} stderr (rms)"
    )


def main():
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    report(heisenberg_ring(), axes[0])
    report(hubbard_chain(), axes[1])
    axes[0].set_ylabel("S(q, ω)")
    axes[1].set_ylabel("photoemission")
    axes[0].legend()
    figure.savefig("spectra.png", dpi=100)
    coverage()


if __name__ == "__main__":
    main()
