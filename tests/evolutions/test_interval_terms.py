"""An interval leaves a term out only on a fact about the program, and never on a fitted model."""

from dataclasses import replace

import pennylane as qml
import pytest

import pl_rqsvt as rq
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.mitigation.experiment import NoiseLevel
from pl_rqsvt.planning.plan import make_plan
from pl_rqsvt.program import keeping_design
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.mitigated import MitigatedReadout

CHAIN = rq.long_range_ising(3)
CLOSE_LEVELS = qml.Z(0) + 0.5 * qml.X(0) + 1e-3 * qml.X(1)


def bell():
    qml.Hadamard(0)
    qml.CNOT([0, 1])


def filtered(observable=None, evolution="trotter"):
    return rq.ground_state(CHAIN, bell, observable, error=0.05, evolution=evolution)


def clustered(observable):
    return rq.ground_state(CLOSE_LEVELS, [1, 0], observable, error=0.05, gap=2, evolution="trotter")


def tuned():
    program = filtered(qml.X(0))
    return program.with_angles(1.01 * program.angles)


PROGRAMS = {
    "an observable": (lambda: filtered(qml.X(0)), True),
    "a cluster's energy": (lambda: clustered(None), True),
    "a cluster's observable": (lambda: clustered(qml.Z(1)), False),
    "tuned angles": (tuned, False),
    "a replaced observable": (lambda: replace(filtered(), observable=qml.X(0)), False),
    "a state that evolves": (
        lambda: rq.time_evolution(CHAIN + qml.Y(0), filtered(), qml.X(0), 0.2, error=0.1),
        False,
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_only_a_designed_filter_measures_one_level(name):
    make, is_one_level = PROGRAMS[name]
    assert make_plan(make(), Schedule(), None).error_budget().measures_one_level == is_one_level


@pytest.mark.parametrize("name, is_removed", [("an observable", 1), ("a state that evolves", 0)])
def test_only_that_filter_removes_the_noise_of_a_preparation(name, is_removed):
    readout = MitigatedReadout.of(readout_for(PROGRAMS[name][0](), Schedule()))
    experiment = readout.numbered_experiment.under(NoiseLevel(1e-3))
    assert (experiment.unfolded_share == 0) == is_removed


def test_no_fitted_model_narrows_a_partial_interval():
    """With a model that predicts nothing at all, only what is measured or bounded is left."""
    program = filtered(evolution=rq.Partial(0))
    settings = {"scales": (1, 4, 9), "samples": 200, "seed": 1}

    def errors(bias):
        model = VarianceModel(0, 0, 0, 0, bias, bias, is_energy=True)
        circuit = replace(program.circuit, variance_model=model)
        with pytest.warns(rq.RQSVTWarning):
            result = rq.estimate(keeping_design(program, circuit=circuit, error=1e-3), **settings)
        return result.sampling_error, result.extrapolation_error

    bare = errors(0.0)
    for bias in (0.1, 1.0, 10.0):
        assert errors(bias)[0] == bare[0] and errors(bias)[1] >= bare[1]
