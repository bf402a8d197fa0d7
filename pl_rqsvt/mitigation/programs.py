"""The experiment that mitigates a program."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.planning.plan import make_plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.means.mitigated import ValueExperiment
from pl_rqsvt.readouts.phase.interval import PhasePlan
from pl_rqsvt.readouts.phase.level_fit import readout_of
from pl_rqsvt.readouts.phase.mitigated import EnergyExperiment


def experiment_for(
    program: Program, settings: Schedule, labels: Mapping[Hashable, Hashable], confidence: float
) -> Experiment:
    """It has no folds until it is put ``under`` a noise level."""
    if readout := readout_of(program):
        phase = PhasePlan.of(program, readout, settings, "auto").on_noisy_device()
        return EnergyExperiment.of(phase, labels, confidence)
    # The fast schedule saves a simulator's time with deeper circuits, which noise does not allow.
    plan = make_plan(program, replace(settings, fast=False), "auto")
    if plan.sums:
        raise ValueError(
            "mitigate=True does not take a spectral_function; mitigate its correlation instead"
        )
    return ValueExperiment.of(replace(plan, may_be_noisy=True), labels, confidence)
