"""The default ``tune`` against the best polynomial of the same degree, time and success floor."""

import itertools
from functools import partial

import numpy as np
import pennylane as qml
from problems import WATER, product_state, system
from scipy import linalg, optimize

import pl_rqsvt as rq

PROBLEMS = 20
DEEPEST = 10_000
"""Rotations. Deeper problems are passed over, to save time."""


def optimum(excitations, weights, time, degree, floor):
    """By a constrained solve over the coefficients, from the exact levels."""
    orders = np.arange(2 * degree + 1)
    on_levels = np.exp(1j * time * np.outer(excitations, orders))
    on_circle = np.exp(
        1j * np.outer(np.linspace(0, 2 * np.pi, 60 * degree, endpoint=False), orders)
    )
    success, energy = (on_levels.conj().T * w @ on_levels for w in (weights, weights * excitations))

    def form(matrix, x):
        coefficients = x.view(complex)
        return np.vdot(coefficients, matrix @ coefficients).real, 2 * (matrix @ coefficients).view(
            float
        )

    def ratio(x):
        (top, rise), (bottom, growth) = form(energy, x), form(success, x)
        return np.log(top / bottom + 1e-12), (rise - top / bottom * growth) / (top + 1e-12 * bottom)

    def room(x):
        return np.append(1 - np.abs(on_circle @ x.view(complex)) ** 2, form(success, x)[0] - floor)

    def room_slopes(x):
        slopes = -2 * (on_circle @ x.view(complex))[:, None] * on_circle.conj()
        return np.vstack([slopes.view(float), form(success, x)[1]])

    found = []
    for damping in (1e-1, 1e-3, 1e-6):
        start = linalg.eigh(success, energy + damping * np.eye(len(orders)))[1][:, -1].copy()
        start /= np.abs(on_circle @ start).max()
        constraints = {"type": "ineq", "fun": room, "jac": room_slopes}
        x = optimize.minimize(
            ratio,
            start.view(float),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": 300},
        ).x
        found += [np.exp(ratio(x)[0])] if room(x).min() > -1e-4 else []
    return min(found)


def problem(seed, evolution):
    """A program, the exact ground energy, and the optimum as a function of the floor."""
    rng = np.random.default_rng(seed)
    hamiltonian, guess = system(rng)
    hamiltonian, degree = rq.PauliSum(hamiltonian), int(rng.integers(2, 7))
    values, vectors = np.linalg.eigh(
        qml.matrix(hamiltonian.to_pennylane(), wire_order=hamiltonian.wires)
    )
    weights = np.abs(vectors.conj().T @ guess) ** 2
    values, weights = values[weights > 1e-12], weights[weights > 1e-12]
    error = 10 ** rng.uniform(-2.8, -1.7)
    program = rq.ground_state(
        hamiltonian, guess, error=error, degree=degree, sector="guess", evolution=evolution
    )
    time = program.operations()[-1].data[1]
    return program, values[0], partial(optimum, values - values[0], weights, time, degree)


def studies(family, evolution, count, hard):
    """Energy errors before and after, and the target. ``hard`` ones start above their target."""
    found = []
    for number in itertools.count():
        program, exact, best = problem([family, hard, number], evolution)
        before = rq.ideal(program) - exact
        if (hard and before <= program.error) or rq.resources(program).depth > DEEPEST:
            continue
        if hard and before <= 5 * best(program.promises["overlap"] ** 2 / 2):
            continue
        tuning = rq.tune(program, seed=1, progress=False)
        target = max(program.error, 5 * best(tuning.floor))
        found.append((before, rq.ideal(tuning.program) - exact, target))
        if len(found) == count:
            return np.array(found).T


def lithium_hydride():
    problem = {"error": 1.6e-3, "evolution": "partial"}
    lih = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    designed = rq.ground_state(*lih, **problem)
    short = rq.ground_state(*lih, degree=designed.angles.shape[1] // 5, **problem)
    tuned = rq.tune(short, seed=1, progress=False).program
    result = rq.estimate(tuned, seed=2, progress=False)
    rotations = (
        rq.resources(tuned, scales=result.scales).rotations / rq.resources(designed).rotations
    )
    print(
        f"LiH, partial: off by {rq.ideal(short) + 7.882324:.1e} untuned, and by "
        f"{rq.ideal(tuned) + 7.882324:.1e} tuned ({result.value + 7.882324:.1e} on fresh draws), "
        f"with {rotations:.2f} of the designed rotations",
        flush=True,
    )


def tilted_chain(spins, angle, seeds, shots=None, **settings):
    """Each spin starts in cos(angle)|0⟩ + sin(angle)|1⟩."""
    chain = rq.long_range_ising(spins)
    guess = product_state(*[[np.cos(angle), np.sin(angle)]] * spins)
    exact = np.linalg.eigvalsh(chain.sparse_matrix().toarray())[0]
    program = rq.ground_state(chain, guess, **settings)
    tunings = (rq.tune(program, shots=shots, seed=seed, progress=False) for seed in seeds)
    errors = np.sort([rq.ideal(each.program) - exact for each in tunings])
    print(
        f"chain of {spins}, shots={shots}: from {rq.ideal(program) - exact:.2g} to "
        f"{errors.round(4)}",
        flush=True,
    )


def water_at_a_low_degree():
    water = rq.molecule(WATER, "sto-3g")
    designed, short = (
        rq.resources(rq.ground_state(*water, error=1.6e-3, evolution="trotter", degree=degree))
        for degree in (None, 5)
    )
    print(f"water at degree 5 has {short.depth / designed.depth:.2f} of the designed depth")


def main(family=2026, count=PROBLEMS):
    print(f"{f'tuning, {count} problems a row':<44}{'met':>6}{'worse':>7}  median gain")
    for name, evolution in {
        "qDRIFT": "qdrift",
        "Trotter": "trotter",
        "partial, half drawn": rq.Partial(0.5),
    }.items():
        for hard, kind in enumerate(("as they come", "missed untuned")):
            before, after, target = studies(family, evolution, count, hard)
            print(
                f"{f'{name}, {kind}':<44}{np.mean(after <= target):>6.0%}"
                f"{np.sum(after > before + 1e-9):>7}"
                f"  {np.median(np.maximum(before, 1e-9) / np.maximum(after, 1e-9)):.1f}",
                flush=True,
            )
    lithium_hydride()
    water_at_a_low_degree()
    tilted_chain(5, 0.35, range(101, 113), error=1e-3, degree=4)
    tilted_chain(4, 0.3, range(101, 111), shots=1000, error=0.01, degree=3)
