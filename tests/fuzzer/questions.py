"""One function for each application. Each returns its program and the exact answers, in order."""

from typing import NamedTuple

import numpy as np
import oracles

import pl_rqsvt as rq
from fuzzer import forms, systems
from fuzzer.systems import COUNTED_WEIGHT, OCCUPIED_WEIGHT, chance, occupied_levels, pick


class Question(NamedTuple):
    """``exact`` is None if there is no such level, and the library should have refused."""

    program: rq.Program
    exact: list[float] | None


def _system(rng, share_of_electrons=0.2):
    return systems.electrons(rng) if chance(rng, share_of_electrons) else systems.spins(rng)


def _observable(rng, system):
    matrix = systems.random_operator(rng, system.qubits, rng.integers(1, 3))
    return matrix / np.linalg.norm(matrix, 2) + pick(rng, 0, 0, 2) * np.eye(len(matrix))


def _mean(matrix, density):
    return np.trace(matrix @ density)


def _propagator(matrix, time):
    return oracles.evolution(systems.traceless(matrix), -time)


def _sector(rng):
    return pick(rng, {}, {"sector": "guess"})


def _level(rng, system, features, settings, level, spin=None):
    """A question for ``ground_state`` if ``level`` is None, and else for ``eigenstate``."""
    given = forms.drawn(rng, system, [_observable(rng, system)])
    features += given.features
    is_energy, error = chance(rng, 0.4), settings["error"]
    observable = None if is_energy else given.operators[0]
    in_a_dict = chance(rng.spawn(1)[0], 0.2)
    if in_a_dict:
        features.append("dict of observables")
        observable = {"only": given.hamiltonian if is_energy else observable}
    options = settings | given.wires | _sector(rng)
    options["error"] = error * system.unit if is_energy else error
    if level is None:
        program = rq.ground_state(given.hamiltonian, given.state, observable, **options)
        level, levels = 0, occupied_levels(system, given.density, OCCUPIED_WEIGHT)
    else:
        guess, density = given.state, given.density
        if spin is not None and "tapering" not in features and chance(rng, 0.5):
            features.append("picked guess")
            counts = np.bitwise_count(np.arange(len(density)))
            guess, density, observable = None, np.diag(1.0 * (counts == system.electrons)), None
            is_energy, in_a_dict = True, False
        options |= {"level": level, "spin": spin}
        program = rq.eigenstate(given.hamiltonian, guess, observable, **options)
        levels = occupied_levels(system, density, COUNTED_WEIGHT, spin)
    if level >= len(levels):
        return Question(program, None)
    assert isinstance(program.observable, dict) == in_a_dict
    energy, projected = levels[level]
    return Question(program, [energy if is_energy else _mean(given.matrices[0], projected).real])


def ground_state(rng, features, settings):
    return _level(rng, _system(rng), features, settings, None)


def eigenstate(rng, features, settings):
    system, spin = _system(rng, 0.5), None
    if system.electrons and chance(rng, 0.7):
        holes = system.qubits - system.electrons
        spin = pick(rng, *range(system.electrons % 2, min(system.electrons, holes) + 1, 2))
        features.append("spin")
    return _level(rng, system, features, settings, pick(rng, 0, 1, 1), spin)


def energy(rng, features, settings):
    system, level = _system(rng), pick(rng, 0, 0, 1, 1)
    given = forms.drawn(rng, system, [_observable(rng, system)])
    features += given.features
    options = settings | given.wires | _sector(rng) | {"error": settings["error"] * system.unit}
    own, arguments = rng.spawn(1)[0], (given.hamiltonian, given.state)
    if chance(own, 0.3):
        features.append("for Toffolis")
        options["minimize"] = "toffolis"
    if system.electrons and "tapering" not in features and chance(own, 0.7):
        asked = {"error": options["error"], "evolution": "qdrift"}
        try:
            arguments = rq.reduce_cost(rq.Molecule(*arguments), **asked)
            features.append("reduced cost")
        except ValueError as refusal:
            assert "the same for both spins" in str(refusal)  # Some systems are in a field.
    program = rq.energy(*arguments, level=level, **options)
    levels = occupied_levels(system, given.density, COUNTED_WEIGHT)
    return Question(program, [levels[level][0]] if level < len(levels) else None)


def _start(rng, features, settings, system, matrices, share_of_programs=0.3):
    """The arguments, with a state that may be the program of a level."""
    given = forms.drawn(rng, system, matrices)
    features += given.features
    if chance(rng, share_of_programs):
        features.append("program as state")
        options = settings | given.wires | {"error": 0.02 * system.unit, "sector": "guess"}
        if chance(rng, 0.7):
            given.state = rq.ground_state(given.hamiltonian, given.state, **options)
            given.density = occupied_levels(system, given.density, OCCUPIED_WEIGHT)[0][1]
        else:
            given.state = rq.eigenstate(given.hamiltonian, given.state, level=1, **options)
            given.density = occupied_levels(system, given.density, COUNTED_WEIGHT)[1][1]
    return given


def time_evolution(rng, features, settings):
    system = _system(rng)
    diagonal = np.diag(rng.normal(size=len(system.matrix))) if system.qubits < 4 else 0
    quenched = system.matrix + 0.5 * system.unit * diagonal
    given = _start(rng, features, settings, system, [_observable(rng, system), quenched])
    hamiltonian, matrix = given.hamiltonian, system.matrix
    if chance(rng, 0.3):
        features.append("quench")
        hamiltonian, matrix = given.operators[1], quenched
    times = np.array(pick(rng, [1.0], [0.3], [-0.5, 2.0])) / system.unit
    options = settings | given.wires
    program = rq.time_evolution(hamiltonian, given.state, given.operators[0], times, **options)
    propagators = [_propagator(matrix, time) for time in times]
    evolved = [each @ given.density @ each.conj().T for each in propagators]
    return Question(program, [_mean(given.matrices[0], each).real for each in evolved])


def matrix_function(rng, features, settings):
    system = _system(rng, 0.1)
    given = _start(rng, features, settings, system, [_observable(rng, system)])
    middle = np.trace(system.matrix).real / len(system.matrix)
    shape = pick(rng, lambda x: np.exp(-x / 4), lambda x: np.cos(x / 4), lambda x: np.exp(0.5j * x))

    def f(energies):
        return shape((energies - middle) / system.unit)

    normalize = chance(rng, 0.5)
    options = settings | given.wires | {"normalize": normalize}
    program = rq.matrix_function(f, given.hamiltonian, given.state, given.operators[0], **options)
    applied = oracles.function_of(shape, systems.traceless(system.matrix) / system.unit)
    after = applied @ given.density @ applied.conj().T
    norm = np.trace(after).real if normalize else 1
    return Question(program, [_mean(given.matrices[0], after).real / norm])


def correlation(rng, features, settings):
    system = _system(rng, 0.1)
    a = _observable(rng, system)
    b = oracles.word("".join(rng.choice(list("IZZX"), system.qubits)))
    given = _start(rng, features, settings, system, [a, b])
    time = pick(rng, 0.4, 1.5) / system.unit
    options = settings | given.wires
    program = rq.correlation(given.hamiltonian, given.state, *given.operators, time, **options)
    propagator = _propagator(system.matrix, time)
    exact = _mean(propagator.conj().T @ a @ propagator @ b, given.density)
    return Question(program, [exact.real, exact.imag])


def spectral_function(rng, features, settings):
    system = systems.spins(rng)
    b = oracles.word("".join(rng.choice(list("IZZX"), system.qubits)))
    given = _start(rng, features, settings, system, [b], share_of_programs=1)
    frequencies, width = np.array([0.0, 1.5]), 2.0
    options = settings | given.wires | {"error": settings["error"] / system.unit}
    arguments = given.hamiltonian, given.state, given.operators[0], frequencies * system.unit
    program = rq.spectral_function(*arguments, broadening=width * system.unit, **options)
    matrix = systems.traceless(system.matrix) / system.unit
    exact = []
    for centre in frequencies + _mean(matrix, given.density).real:
        line = oracles.function_of(lambda x, c=centre: width / ((x - c) ** 2 + width**2), matrix)
        exact.append(_mean(b @ line @ b, given.density).real / np.pi / system.unit)
    return Question(program, exact)


def linear_system(rng, features, settings):
    system = systems.spins(rng)
    matrix = systems.traceless(system.matrix)
    system.matrix = matrix + pick(rng, 2, -3) * np.linalg.norm(matrix, 2) * np.eye(len(matrix))
    given = forms.drawn(rng, system, [_observable(rng, system)], is_rhs=True)
    features += given.features
    options = settings | given.wires
    program = rq.linear_system(given.hamiltonian, given.state, given.operators[0], **options)
    inverse = np.linalg.inv(system.matrix)
    solution = inverse @ given.density @ inverse
    return Question(program, [(_mean(given.matrices[0], solution) / np.trace(solution)).real])


APPLICATIONS = {
    ground_state: 4,
    eigenstate: 4,
    energy: 2,
    time_evolution: 4,
    matrix_function: 2,
    correlation: 2,
    spectral_function: 0.5,
    linear_system: 1,
}
"""With their shares of the cases."""
