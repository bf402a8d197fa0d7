import math

import numpy as np
import pennylane as qml
import pytest
from qiskit_aer import AerSimulator, noise

import pl_rqsvt as rq
from pl_rqsvt.readouts.phase.level_fit import PhaseSettings, exact_energy

RATES = rq.ErrorRates(3e-3, 3e-4, (0.02, 0.05))
PAIR = qml.dot([0.8, 0.5, 0.3, 0.2], [qml.Z(0), qml.Z(1), qml.X(0) @ qml.X(1), qml.X(0)])
ENERGIES, VECTORS = np.linalg.eigh(qml.matrix(PAIR, wire_order=[0, 1]))


def noisy():
    return qml.device("rqsvt.mixed", error_rates=RATES, seed=1)


def quench():
    return rq.time_evolution(PAIR, [0, 0], qml.Z(0), 1.0, error=0.2, evolution="trotter")


def test_a_guess_with_cnots_is_undone():
    program = rq.energy(PAIR, VECTORS[:, 0], error=0.01, error_rates=RATES)
    result = rq.estimate(program, device=noisy(), mitigate=True, seed=1)
    assert PhaseSettings.of(program).is_verified
    assert result.converged and abs(result.value - ENERGIES[0]) < 4 * result.stderr + 0.003


def test_levels_on_both_sides_do_not_pass_for_the_one_between():
    """Verification squares the signal, which puts a level at (-1 + 1.24)/2."""
    levels, weights = np.array([-1, 0, 1.24, 3]), np.array([0.038, 0.924, 0.038, 0])
    hamiltonian = qml.pauli_decompose(VECTORS @ np.diag(levels) @ VECTORS.T)
    options = {"level": 1, "error": 1e-3, "error_rates": RATES, "evolution": "trotter"}
    program = rq.energy(hamiltonian, VECTORS @ np.sqrt(weights), **options)
    readout, times = PhaseSettings.of(program), np.ravel(program.angles)
    power = 2 if readout.is_verified else 1
    signal = (np.exp(1j * np.outer(times / power, levels - readout.offset)) @ weights) ** power
    found = exact_energy(readout, times, np.column_stack([signal.real, signal.imag]))
    assert abs(found) <= program.design_error


@pytest.mark.parametrize("make", [quench, lambda: rq.energy(PAIR, [1, 1], error=0.1)])
def test_a_read_out_that_leaves_nothing_is_forecast_as_such(make):
    forecast = rq.resources(make(), error_rates=rq.ErrorRates(0, readout=0.5))
    assert forecast.feasible is False and forecast.best_error == math.inf
    assert forecast.signal_left < 1e-9 and forecast.needed_error_rate is None


def test_a_noise_model_does_not_pass_for_a_perfect_machine():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), ["cx"])
    with pytest.raises(ValueError, match=r"error_rates.*noise model"):
        rq.resources(quench(), error_rates=AerSimulator(noise_model=model))


def test_the_wrong_order_of_bits_is_not_blamed_on_noise():
    circuits = rq.Circuits(quench(), shots="auto", mitigate=True, seed=1)
    counts = noisy().execute(list(circuits.tapes()))
    with pytest.raises(ValueError, match=r"order.*'qiskit'"):
        circuits.combine(counts, order="qiskit")
    mirrored = [{key[::-1]: tally for key, tally in each.items()} for each in counts]
    assert circuits.combine(mirrored, order="qiskit") == circuits.combine(counts, order="pennylane")
