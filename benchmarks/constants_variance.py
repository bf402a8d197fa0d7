"""Refits the variance models to the measured spread between circuits."""

from functools import partial

import numpy as np
from fitting import Observation, current_budget, plan_of, programs, refit
from problems import hydrogens

import pl_rqsvt as rq
from pl_rqsvt import fitted_constants
from pl_rqsvt.readouts.phase.level_fit import PhaseSettings

SAMPLES = 100


def modelled(plan, success):
    leakage = np.array([plan.methods[0].leakage(scale) for scale in plan.scales], float)
    return current_budget(plan, success).deviations(leakage)


def modelled_direct(plan, success):
    of_draws = fitted_constants.DIRECT_DEVIATION * plan.error_budget(success).sensitivity
    return np.hypot(modelled(plan, success), of_draws)


def spreads(programs, model=modelled, shots=None, **schedule):
    """One circuit's standard deviation at each scale, for each program in which it is not 0."""
    observations = []
    for program in programs:
        plan = plan_of(program, shots, **schedule)
        result = rq.estimate(
            program, shots=shots, samples=SAMPLES, seed=1, progress=False, **schedule
        )
        deviations = np.array(result.stderrs) * np.sqrt(result.samples)
        if deviations.min() > 1e-9:
            predict = partial(model, plan, result.success_probability)
            observations.append(Observation(predict, deviations))
    return observations


def hide_ground_state(program):
    """Makes the design treat the ground state as too large to list."""
    program.circuit.info.known.ground = lambda: None


def fit_ground_states():
    energies = programs("energy", 40, 20, deepest=1e5)
    names = [f"ENERGY_DEVIATION_PER_{cause}" for cause in ("AMPLITUDE", "LEAKAGE", "CHANGE")]
    refit("Spread of an energy", spreads(energies, scales=(1, 8)), names)

    observables = programs("observable", 41, 20, deepest=1e5)
    observations = spreads(observables, scales=(1, 8))
    refit("Spread of an observable", observations, ["OBSERVABLE_DEVIATION_PER_CHANGE"])
    for program in observables:
        hide_ground_state(program)
    refit("The same, unlisted", observations, ["OBSERVABLE_DEVIATION_PER_AMPLITUDE"])

    drawn = programs("energy", 42, 20, deepest=1e5, evolution=rq.Partial(0))
    refit(
        "Spread of a partial evolution", spreads(drawn, scales=(1, 4)), ["PARTIAL_DEVIATION_SHARE"]
    )


def fit_shots():
    """Trotter's circuits are all the same, so their spread is that of the shots alone."""
    energies = programs("energy", 43, 20, deepest=1e5, evolution="trotter")
    refit("Shots of an energy", spreads(energies, shots=1000), ["ENERGY_SHOT_DEVIATION"])
    observables = programs("observable", 44, 20, deepest=1e5, evolution="trotter")
    names = ["OBSERVABLE_SHOT_DEVIATION", "OBSERVABLE_POSTSELECTION_DEVIATION"]
    refit("Shots of an observable", spreads(observables, shots=1000), names)


def fit_other_values():
    general = programs("function", 45, 15, deepest=1e5) + programs("time", 46, 15, deepest=1e5)
    # A few steps show the largest deviation, which the planned depths never reach.
    observations = spreads(general, scales=(1, 8)) + spreads(general, steps=1, scales=(2, 8))
    names = ["GENERAL_DEVIATION_PER_AMPLITUDE", "GENERAL_LARGEST_DEVIATION"]
    refit("Spread of other values", observations, names)

    direct = programs("function", 47, 20, deepest=1e5, method="direct")
    refit("Spread of the direct method", spreads(direct, modelled_direct), ["DIRECT_DEVIATION"])


def signal_spread(design):
    """The variance of the two parts of an energy's signal, at its longest time and scale 1."""
    program = design()
    exponent = PhaseSettings.of(program).damping * (time := float(max(program.angles)))
    series = rq.Program(lambda _: program.circuit(time), [], program.observable, error=1)
    results = rq.estimate(series, scales=(1,), samples=SAMPLES, seed=1, progress=False)
    variance = np.mean([each.stderr**2 * SAMPLES for each in results])
    return Observation(lambda: PhaseSettings.of(design()).draw_variance * exponent, variance)


def fit_signals():
    molecules = [hydrogens(atoms, spacing) for atoms in (2, 4) for spacing in (0.8, 1.0, 1.3)]
    for evolution, names in (
        ("qdrift", ["QDRIFT_DRAW_VARIANCE"]),
        (rq.Partial(0), ["PARTIAL_DRAW_VARIANCE", "VARIANCE_OF_ONE_LEAK"]),
    ):
        designs = [partial(rq.energy, *each, error=0.01, evolution=evolution) for each in molecules]
        observations = [signal_spread(each) for each in designs if PhaseSettings.of(each()).damping]
        refit("Spread of an energy's signal", observations, names)


def main():
    fit_ground_states()
    fit_shots()
    fit_other_values()
    fit_signals()
