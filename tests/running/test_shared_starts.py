"""A deterministic series is read from one pass, and gives what its circuits give gate by gate."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.running import jobs

CHAIN = qml.dot([1, 0.7, 0.4, -0.5], [qml.Z(0) @ qml.Z(1), qml.X(0), qml.Y(1), qml.I(0)])
GENERAL = qml.X(0) + qml.Hermitian(np.diag([1.0, 2, 0, -1]), [0, 1])
MEASURED = [qml.Z(0), qml.X(0) @ qml.Y(1)]


@pytest.fixture
def passes(monkeypatch):
    """How many circuits each shared pass has served."""
    served, states_along = [], QubitDevice.states_along

    def counting(device, circuits, register):
        served.append(len(circuits))
        return states_along(device, circuits, register)

    monkeypatch.setattr(QubitDevice, "states_along", counting)
    return served


def assert_same_as_gate_by_gate(program, **settings):
    ours, theirs = (
        np.ravel(rq.estimate(program, device=device, **settings))
        for device in ("rqsvt.qubit", qml.device("default.qubit"))
    )
    np.testing.assert_allclose(
        [each.means for each in ours], [each.means for each in theirs], rtol=0, atol=1e-10
    )


@pytest.mark.parametrize("hamiltonian", [CHAIN, GENERAL], ids=["sector", "dense"])
def test_evenly_spaced_times_share_a_pass_in_each_direction(hamiltonian, passes):
    times = [6, 0, 2, -4, 8, -2, 2]
    program = rq.time_evolution(
        hamiltonian, [0, 1], MEASURED, times, error=0.01, evolution="trotter"
    )
    assert_same_as_gate_by_gate(program)
    assert set(passes) == {2, 4}


def sliced(row, **settings):
    """The row has an opening angle, and the time and the slices of two evolutions."""
    qml.RY(row[0], 0)
    for time, slices in np.reshape(row[1:], (2, 2)):
        if slices:
            rq.PartialEvolution(CHAIN, time, steps=int(slices), **settings)


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_only_circuits_that_begin_alike_share_a_pass(passes):
    alike = [[0.3, 0.5, 1, 0, 0], [0.3, 1, 2, 0.2, 1], [0.3, 1, 2, 0, 0], [0.3, 2, 4, 0.7, 2]]
    others = [[0.3 + 1e-8, 1.5, 3, 0, 0], [0.3, 1.5 + 1e-8, 3, 0, 0], [0.3, 1.5, 2, 0, 0]]
    program = rq.Program(
        lambda row: sliced(row, deterministic=1), alike + others, MEASURED, error=0.1, series=True
    )
    assert_same_as_gate_by_gate(program, scales=(1, 4))
    assert set(passes) == {4}


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
def test_circuits_that_draw_share_nothing(passes):
    rows = [[0.3, 0.5, 1, 0, 0], [0.3, 1, 2, 0, 0]]
    program = rq.Program(
        lambda row: sliced(row, deterministic=0), rows, MEASURED, error=0.1, series=True
    )
    rq.estimate(program, scales=(1, 4), samples=2, seed=1)
    assert not passes


@pytest.mark.parametrize("shots", [200, "auto"])
def test_a_shared_pass_gives_the_shots_of_the_separate_circuits(shots, passes, monkeypatch):
    times = np.linspace(6, 24, 4)
    program = rq.time_evolution(CHAIN, [0, 1], MEASURED[1], times, error=0.05, evolution="trotter")
    shared = rq.estimate(program, shots=shots, seed=1)
    assert set(passes) == {4}
    monkeypatch.setattr(jobs, "chains", lambda _: [])
    apart = rq.estimate(program, shots=shots, seed=1)
    assert [each.value for each in shared] == pytest.approx(
        [each.value for each in apart], abs=1e-10
    )


def test_a_spectrum_is_that_of_its_circuits(passes):
    ours, theirs = (
        rq.spectrum(CHAIN, [0, 1], resolution=0.3, evolution="trotter", device=device)
        for device in ("rqsvt.qubit", qml.device("default.qubit"))
    )
    energies = np.linspace(*ours.window, 200)
    np.testing.assert_allclose(ours.density(energies), theirs.density(energies), rtol=0, atol=1e-10)
    assert min(passes) > 0.7 * ours.circuits / len(passes)


def test_an_energy_is_that_of_its_circuits(passes):
    program = rq.energy(-qml.X(0) - qml.Z(0), [0], error=0.02, evolution="trotter")
    ours, theirs = (
        rq.estimate(program, device=device).value
        for device in ("rqsvt.qubit", qml.device("default.qubit"))
    )
    assert ours == pytest.approx(theirs, abs=1e-10)
    assert passes


@pytest.mark.filterwarnings("ignore::pl_rqsvt.RQSVTWarning")
@pytest.mark.parametrize("hamiltonian", [CHAIN, GENERAL], ids=["sector", "dense"])
@pytest.mark.parametrize(("is_inverted", "served"), [(False, 5), (True, 2)])
def test_a_pass_goes_on_from_half_a_slice(hamiltonian, is_inverted, served, passes):
    slicing = rq.PartialEvolution(hamiltonian, 1, deterministic=1).slicing

    def circuit(row):
        steps = replace(slicing, sweeps=int(row[0]))
        evolution = rq.PartialEvolution(hamiltonian, 0.3 * row[0], steps=steps)
        return qml.adjoint(evolution, lazy=False) if is_inverted else evolution

    program = rq.Program(circuit, [[1], [2], [3], [5], [8]], MEASURED, error=0.1, series=True)
    assert_same_as_gate_by_gate(program, scales=(1, 9))
    assert set(passes) == {served}


@pytest.mark.parametrize("count", [5, 17, 200])
def test_even_slices_add_at_most_a_quarter_to_the_depth(count):
    series, alone = (
        rq.time_evolution(CHAIN, [0, 1], qml.Z(0), times, error=1e-3, evolution="trotter")
        for times in (np.linspace(0, 3, count), 3)
    )
    assert rq.resources(series).depth <= 1.25 * rq.resources(alone).depth
