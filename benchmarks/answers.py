"""Many answers from one run, promises that circuits measure, and linear systems of real size."""

import time
import warnings
from unittest import mock

import numpy as np
import pennylane as qml
from calibration import expectation
from measuring import report
from problems import WATER, hydrogens, system
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pl_rqsvt as rq
from pl_rqsvt.running import jobs


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def density_matrix(evolution):
    """The spin-summed one-particle density matrix of LiH."""
    lih, elements = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g"), {}
    for p, q in zip(*np.triu_indices(6), strict=True):
        hop = sum(qml.FermiC(int(2 * p + s)) * qml.FermiA(int(2 * q + s)) for s in (0, 1))
        elements[p, q] = rq.PauliSum(qml.jordan_wigner((hop + hop.adjoint()) * 0.5))

    def run(observable):
        program = rq.ground_state(*lih, observable, error=0.01, evolution=evolution)
        return rq.estimate(program, seed=1, progress=False)

    run(qml.Z(0))
    results, whole = timed(lambda: run(elements))
    slowest = max(timed(lambda each=each: run(each))[1] for each in elements.values())
    ground = sparse.linalg.eigsh(lih[0].sparse_matrix().real, 1, which="SA")[1][:, 0]
    worst = max(
        abs(results[key].value - expectation(each.to_pennylane().sparse_matrix(range(12)), ground))
        for key, each in elements.items()
    )
    detail = f"{whole:.2g} s; off by at most {worst:.1g}"
    report(f"LiH, {evolution}: 21 elements over the slowest", whole / slowest, detail, at_most=3)


def shared_starts():
    """The same circuits read from one pass, and each run from its beginning. In CPU seconds."""
    chain, quiet = rq.long_range_ising(12), {"progress": False}
    dynamics = rq.time_evolution(
        chain, [0] * 12, qml.Z(0), np.linspace(0, 10, 41), error=1e-3, evolution="trotter"
    )
    water = rq.energy(*rq.molecule(WATER, "sto-3g"), error=1.6e-3, evolution="trotter")
    rq.spectrum(rq.long_range_ising(3), [0] * 3, resolution=2, evolution="trotter")  # Compiles.

    def levels():
        found = rq.spectrum(chain, [0] * 12, resolution=0.5, evolution="trotter", **quiet)
        return found.density(np.linspace(*found.window, 1000))

    def with_seconds(call):
        start = time.process_time()
        return np.array(call()), time.process_time() - start

    for name, call in {
        "spectrum of 12 spins": levels,
        "12 spins at 41 times": lambda: [each.value for each in rq.estimate(dynamics, **quiet)],
        "energy of H2O": lambda: rq.estimate(water, shots="auto", seed=1, **quiet).value,
    }.items():
        shared, seconds = with_seconds(call)
        with mock.patch.object(jobs, "chains", return_value=[]):
            apart, seconds_apart = with_seconds(call)
        detail = (
            f"{seconds_apart:.1f} s and {seconds:.1f} s; {np.abs(shared - apart).max():.0e} apart"
        )
        report(f"{name}: each circuit alone over one pass", seconds_apart / seconds, detail)


def measured_molecules():
    for name, (problem, resolution, exact) in {
        "H4": (hydrogens(4, 1.0), 0.2, -2.166387),
        "LiH": (rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g"), 0.1, -7.882324),
        "H2O": (rq.molecule(WATER, "sto-3g"), 0.25, -75.012578),
    }.items():
        start = time.perf_counter()
        found = rq.spectrum(*problem, resolution=resolution, evolution="trotter", progress=False)
        program = rq.ground_state(*problem, error=1.6e-3, evolution="trotter", **found.promises)
        result = rq.estimate(program, progress=False)
        print(
            f"{name} from its spectrum: off by {result.value - exact:.1e} ± "
            f"{result.interval[1] - result.value:.1e}, converged {result.converged}, unseen "
            f"{found.faintest:.1e}, {found.circuits} circuits, {time.perf_counter() - start:.0f} s",
            flush=True,
        )


def measured_at_random(count=100, family=2026):
    """The resolution is between a fifth of the gap and the whole of it."""
    rows = []
    for number in range(count):
        rng = np.random.default_rng([family, number])
        hamiltonian, guess = system(rng)
        hamiltonian = rq.PauliSum(hamiltonian)
        values, vectors = np.linalg.eigh(hamiltonian.sparse_matrix().toarray())
        weights = np.abs(vectors.conj().T @ guess) ** 2
        values, weights = values[weights > 1e-10], weights[weights > 1e-10]
        is_ground, share = values < values[0] + 1e-8, 10 ** rng.uniform(-0.7, 0)
        gap = np.append(values[~is_ground], values[0] + 1)[0] - values[0]
        is_clear, is_held = share <= 0.5 and weights[is_ground].sum() >= 0.25, np.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.RQSVTWarning)
            try:
                promises = rq.spectrum(
                    hamiltonian, guess, resolution=share * gap, evolution="trotter", progress=False
                ).promises
                program = rq.ground_state(
                    hamiltonian, guess, error=0.01, evolution="trotter", **promises
                )
                low, high = rq.estimate(program, progress=False).interval
                is_held = low <= values[0] <= high
            except ValueError:
                pass
        rows.append((is_clear, is_held))
    clear, held = np.array(rows, float).T
    refused = np.isnan(held)
    print(
        f"{count} random problems: {refused.sum()} refused, and {refused[clear > 0].sum()} of the "
        f"{clear.sum():.0f} clear ones; {np.nanmean(held):.0%} of the others held",
        flush=True,
    )


def linear_systems():
    def solve(side, diagonal):
        matrix = sparse.diags_array([-1, diagonal, -1], offsets=[-1, 0, 1], shape=(side, side))
        rhs, first = np.linspace(1, 2, side), 1.0 * (np.arange(side) < side // 4)
        arguments, exact = (
            (matrix, rhs, sparse.diags_array(first)),
            spsolve(matrix.tocsc(), rhs) ** 2,
        )
        result, seconds = timed(
            lambda: rq.estimate(rq.linear_system(*arguments, error=0.01, evolution="trotter"))
        )
        counting = [
            timed(lambda e=e: rq.resources(rq.linear_system(*arguments, error=0.01, evolution=e)))[
                1
            ]
            for e in ("qdrift", "partial", "trotter")
        ]
        print(
            f"tridiagonal ({diagonal:g}), side {side}: off by "
            f"{result.value - exact @ first / exact.sum():.1e}, converged {result.converged}, "
            f"{seconds:.2g} s; design and resources {max(counting):.2g} s at most",
            flush=True,
        )
        return seconds

    solve(64, 2.0)
    small = solve(1024, 4.0)
    report("side 16,384 over side 1,024", solve(16384, 4.0) / small, "", at_most=40)


def main():
    density_matrix("trotter")
    density_matrix("partial")
    shared_starts()
    measured_molecules()
    measured_at_random()
    linear_systems()
