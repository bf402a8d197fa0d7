"""From a mitigated run's tallies to its estimates."""

import math
from dataclasses import replace

from pl_rqsvt.errors import NoiseWarning
from pl_rqsvt.mitigation import layers
from pl_rqsvt.mitigation.experiment import Conclusion, Experiment
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.program import arranged
from pl_rqsvt.readouts.means.report import RunRecord, warn_once_of_each_kind
from pl_rqsvt.readouts.phase.mitigated import EnergyExperiment
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.estimate_array import EstimateArray
from pl_rqsvt.results.tabular import tabulated
from pl_rqsvt.support.display import percent

_UNMEASURED_LAYER = (
    "the noise of one layer of one-qubit gates is not covered, since the circuits that measure it "
    "did not run. Stored work of an earlier release lacks them; make new Circuits, or raise budget"
)


def conclude_mitigated(experiment: Experiment, tallies: Tallies, run: RunRecord) -> Estimates:
    """An estimate, or a list or a dict of them. Warns once of each kind of problem."""
    is_measured = all(setting in tallies for setting in experiment.least_shots())
    layer_chance = layers.error_chance(tallies, len(experiment.labels))
    caveats = []
    if experiment.is_lost or not is_measured:
        found = _without_signal(experiment, run)
    elif layer_chance is None:
        found, caveats = experiment.conclusions(tallies, run), [_UNMEASURED_LAYER]
    else:
        found = replace(experiment, layer_chance=layer_chance).conclusions(tallies, run)
    warn_once_of_each_kind(found)
    folds = ", ".join(f"{fold:g}" for fold in experiment.folds)
    note = (
        f"mitigated by twirling and the folds {folds}; the gates and the read-out leave about "
        f"{percent(experiment.signal_left)} of the deepest signal"
    )
    results = [replace(result, notes=(*result.notes, note, *caveats)) for result, _ in found]
    if isinstance(experiment, EnergyExperiment):
        return results[0]
    return tabulated(arranged(experiment.plan.whole, results, EstimateArray.of))


def _without_signal(experiment: Experiment, run: RunRecord) -> list[Conclusion]:
    """No value, and intervals that hold all that a value can be."""
    plan, noise = experiment.plan, experiment.noise
    is_energy = isinstance(experiment, EnergyExperiment)
    advice = "design with energy(error_rates=...)" if is_energy else 'try evolution="trotter"'
    outcome = "is lost" if experiment.is_lost else "is too weak for the budget"
    problem = NoiseWarning(
        f"the signal {outcome} in the device's noise, so the run stopped after {run.total_shots:,} "
        f"shots. It measured an error of about {noise.infidelity:.1e} for each CNOT and "
        f"{(1 - noise.readout) / 2:.1e} for each read-out, and the deepest circuit has "
        f"{experiment.cnots.max():,.0f} CNOTs. Taper the problem, loosen error, or {advice}; "
        "resources(error_rates=...) forecasts what would do"
    )
    return [
        (
            Estimate(
                value=math.nan,
                stderr=math.inf,
                interval=limits,
                sampling_error=math.inf,
                extrapolation_error=math.inf,
                design_error=plan.whole.design_error,
                error=plan.whole.error,
                confidence=experiment.confidence,
                converged=False,
                warnings=(f"NoiseWarning: {problem}",),
                success_probability=math.nan,
                depth=plan.depth(max(plan.scales)),
                circuits=run.tapes,
                shots=run.shots,
                seed=run.seed,
                device=run.device,
                scales=plan.scales,
                samples=(0,) * len(plan.scales),
                means=(),
                stderrs=(),
                successes=(),
                normalized=plan.whole.normalize,
                notes=plan.whole.notes,
                total_shots=run.total_shots,
                noise_error=limits[1] - limits[0],
            ),
            [problem],
        )
        for limits in experiment.ranges()
    ]
