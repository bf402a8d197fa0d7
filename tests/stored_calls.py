"""The calls that wrote the files in tests/stored with the second and the third release."""

import hashlib

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

X, Y, Z = qml.X, qml.Y, qml.Z


def chain(*observable, **settings):
    return rq.ground_state(rq.long_range_ising(3), [0, 0, 0], *observable, **settings)


def cosine(f=np.cos, **settings):
    return rq.matrix_function(f, rq.long_range_ising(2), [0, 1], Z(1), error=0.1, **settings)


def fast(time=1e-15):
    return rq.time_evolution(1e15 * (X(0) + Z(0)), [0], Z(0), time, error=0.05)


def stiff(coupling=1.0, field=5e9):
    hamiltonian = field * Z(0) + 5e9 * Z(1) + 5e9 * X(1) + coupling * X(0) @ X(1)
    return rq.time_evolution(hamiltonian, [0, 1], Z(1), 2e-10, error=0.05)


def faint(field=1.0):
    return rq.ground_state(1e-21 * (field * X(0) + Z(0)), [1], Z(0), error=0.1)


def dynamics(**settings):
    # These weights fill the slots of the table of draws exactly, but for rounding.
    hamiltonian = 0.1 * X(0) + 0.1 * X(1) + 0.3 * Z(0) + (0.1 + 0.2) * Z(0) @ Z(1)
    return rq.time_evolution(hamiltonian, [0, 1], Z(0), [1.0, 3.0], error=0.05, **settings)


def own():
    angles = rq.gqsp_angles([-0.2, 0, -0.1, 0.3, -0.1, 0, -0.2])

    def circuit(angles):
        rq.GQSPqDRIFT(angles, 0.6 * X(0) + 0.8 * Z(0), 1, time=0.5, steps=4)

    return rq.Program(circuit, angles, Z(0), postselect={1: 0}, error=0.2)


def nitrogen(length=1.098, **settings):
    hamiltonian, guess = rq.molecule(f"N 0 0 0; N 0 0 {length}", "sto-3g", frozen=4, active=6)
    return rq.ground_state(hamiltonian, guess, **settings)


def swinging(time=1.0):
    hamiltonian, guess = rq.molecule("N 0 0 0; N 0 0 1.098", "sto-3g", frozen=4, active=6)
    return rq.time_evolution(hamiltonian, guess, Z(2), time, error=0.01, evolution="trotter")


def molecular(geometry, frozen=0, **settings):
    return rq.ground_state(*rq.molecule(geometry, "sto-3g", frozen=frozen), **settings)


PARTIAL = rq.Partial(deterministic=0.3, draws=2)
AMMONIA = "N 0 0 0.12; H 0 0.94 -0.27; H 0.81 -0.47 -0.27; H -0.81 -0.47 -0.27"

# Each file's program, and the arguments of estimate.
CHECKPOINTS = {
    "ground-qdrift-v2": (lambda: chain(X(0), error=0.1), {}),
    "ground-trotter-v2": (lambda: chain(error=0.02, evolution="trotter"), {}),
    "ground-partial-v2": (lambda: chain(error=0.1, evolution=PARTIAL), {}),
    "ground-shots-v2": (lambda: chain(error=0.3), {"shots": 50}),
    "ground-amplified-v2": (lambda: chain(X(0), error=0.3, amplify=True), {}),
    "function-v2": (cosine, {}),
    "function-direct-v2": (lambda: cosine(method="direct"), {"samples": 200}),
    "function-tiny-v2": (lambda: cosine(lambda x: 1e-15 * np.cos(x)), {}),
    "linear-system-v2": (lambda: rq.linear_system([[3, 1], [1, 2]], [1, -2], Z(0), error=0.1), {}),
    "dynamics-v2": (dynamics, {}),
    "dynamics-trotter-v2": (lambda: dynamics(evolution="trotter"), {}),
    "fast-v2": (fast, {}),
    "stiff-v2": (stiff, {}),
    "faint-v2": (faint, {}),
    "own-v2": (own, {"samples": 100}),
    "nitrogen-dynamics-v2": (swinging, {}),
    "nitrogen-v2": (lambda: nitrogen(error=5e-3, evolution="trotter"), {}),
}


# The third release wrote the files of the calls below.

RATES = rq.ErrorRates(1e-3, one_qubit=1e-4, readout=(0.01, 0.02))
PAIR = X(0) @ X(1) + 0.5 * Z(0) + 0.3 * Z(1)


def noisy():
    return qml.device("rqsvt.mixed", error_rates=RATES, seed=1)


def level(error=0.05, **settings):
    return rq.energy(-X(0) - Z(0), [0], error=error, **settings)


def swing(times=0.7, **settings):
    return rq.time_evolution(PAIR, [0, 0], Z(0) + X(0) @ Y(1), times, error=0.2, **settings)


def selected(**settings):
    return rq.ground_state(-0.6 * X(0) - 0.8 * Z(0), [0], X(0) + Z(0), error=0.2, **settings)


def excited():
    return rq.eigenstate(PAIR, [0, 1], Z(0), level=1, error=0.05, evolution="trotter")


def tapered():
    problem = rq.taper(*rq.molecule("He 0 0 0; H 0 0 0.775", "sto-3g", charge=1))
    return rq.ground_state(*problem, error=5e-3, evolution="trotter")


def lines():
    return rq.spectral_function(Z(0) + X(0), [1], X(0), [1.0, 2.0], broadening=2, error=0.02)


def correlated():
    return rq.correlation(PAIR, [0, 0], X(0), X(0), [0.5, 1.0], error=0.05)


def cooled():
    return rq.matrix_function(
        lambda energy: np.exp(-energy / 4), PAIR, np.eye(4) / 4, PAIR, normalize=True, error=0.3
    )


AUTO, MITIGATED = {"shots": "auto"}, {"device": noisy, "mitigate": True}

# Each file's program, and the arguments of estimate, with a function that makes the device.
THIRD_CHECKPOINTS = {
    "energy-v3": (level, {}),
    "energy-auto-v3": (lambda: level(evolution="trotter"), AUTO),
    "energy-qdrift-v3": (lambda: level(0.3, evolution="qdrift"), {"shots": 20}),
    "auto-qdrift-v3": (selected, AUTO),
    "auto-trotter-v3": (lambda: swing([0.4, 0.8], evolution="trotter"), AUTO),
    "shots-v3": (selected, {"shots": 50}),
    "partial-v3": (lambda: chain(error=0.1, evolution=PARTIAL), {}),
    "trotter-v3": (lambda: chain(error=0.02, evolution="trotter"), {}),
    "noisy-v3": (lambda: swing(evolution="trotter"), {"device": noisy, "shots": 200}),
    "mitigated-v3": (lambda: swing(evolution="trotter"), MITIGATED),
    "mitigated-energy-v3": (lambda: level(0.1, error_rates=RATES), MITIGATED),
    "eigenstate-v3": (excited, {}),
    "tapered-v3": (tapered, {}),
    "spectral-v3": (lines, {}),
    "correlation-v3": (correlated, {}),
    "mixed-state-v3": (cooled, {}),
    "transformed-v3": (
        lambda: swing(evolution="trotter"),
        {"device": lambda: qml.noise.insert(qml.device("default.mixed"), qml.BitFlip, 1e-3)},
    ),
}

# Each design's program, and the arguments of Circuits.
THIRD_DESIGNS = {
    "plain": (selected, {"samples": 3, "shots": 40}),
    "plain series": (lambda: swing([0.4, 0.8], evolution="trotter"), {"samples": 2, "shots": 40}),
    "auto": (lambda: selected(evolution="trotter"), AUTO),
    "auto with draws": (swing, {"samples": 3, **AUTO}),
    "energy": (level, AUTO),
    "energy with shots": (lambda: level(0.2), {"samples": 2, "shots": 100}),
    "mitigated": (
        lambda: swing(evolution="trotter"),
        {"samples": 2, "shots": 200, "mitigate": True},
    ),
    "mitigated energy": (lambda: level(0.2, error_rates=RATES), {"mitigate": True, **AUTO}),
}


def with_device(settings):
    return settings | ({"device": settings["device"]()} if "device" in settings else {})


def values(results):
    """The values of an estimate, or of lists and dicts of them, as a flat list."""
    if isinstance(results, rq.Estimate):
        return [results.value]
    members = results.values() if isinstance(results, dict) else results
    return [value for each in members for value in values(each)]


def first(results):
    while not isinstance(results, rq.Estimate):
        results = next(iter(results.values() if isinstance(results, dict) else results))
    return results


def gates_digest(circuits):
    gates = [[(op.name, op.wires.tolist()) for op in tape.operations] for tape in circuits.tapes()]
    return hashlib.sha256(repr(gates).encode()).hexdigest()[:16]
