"""From a mitigated run's tallies to its estimates."""

import math
from dataclasses import replace

from pl_rqsvt.errors import NoiseWarning
from pl_rqsvt.extrapolation.statistics import Change
from pl_rqsvt.mitigation import layers
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.results.conclusion import (
    Conclusion,
    RunRecord,
    conclusion_of,
    warned,
)
from pl_rqsvt.results.estimate import Estimates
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
    results = warned(found)
    folds = ", ".join(f"{fold:g}" for fold in experiment.folds)
    note = (
        f"mitigated by twirling and the folds {folds}; the gates and the read-out leave about "
        f"{percent(experiment.signal_left)} of the deepest signal"
    )
    return experiment.arranged(
        [replace(each, notes=(*each.notes, note, *caveats)) for each in results]
    )


def _without_signal(experiment: Experiment, run: RunRecord) -> list[Conclusion]:
    """No value, and intervals that hold all that a value can be."""
    plan, noise = experiment.plan, experiment.noise
    advice = experiment.ADVICE_IF_LOST
    outcome = "is lost" if experiment.is_lost else "is too weak for the budget"
    problem = NoiseWarning(
        f"the signal {outcome} in the device's noise, so the run stopped after {run.total_shots:,} "
        f"shots. It measured an error of about {noise.infidelity:.1e} for each CNOT and "
        f"{(1 - noise.readout) / 2:.1e} for each read-out, and the deepest circuit has "
        f"{experiment.cnots.max():,.0f} CNOTs. Taper the problem, loosen error, or {advice}; "
        "resources(error_rates=...) forecasts what would do"
    )
    unknown = dict.fromkeys(("stderr", "sampling_error", "extrapolation_error"), math.inf)
    return [
        conclusion_of(
            plan,
            experiment.confidence,
            run,
            [problem],
            Change(high - low, math.inf),
            value=math.nan,
            interval=(low, high),
            success_probability=math.nan,
            samples=(0,) * len(plan.scales),
            means=(),
            stderrs=(),
            successes=(),
            **unknown,
        )
        for low, high in experiment.ranges()
    ]
