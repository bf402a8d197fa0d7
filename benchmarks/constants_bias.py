"""Refits the models of the bias: of qDRIFT, of Trotter slices, and of a slice's draws."""

from functools import partial

import numpy as np
from fitting import Observation, current_budget, plan_of, programs, refit, with_settings

import pl_rqsvt as rq
from pl_rqsvt.evolutions import trotter_model
from pl_rqsvt.extrapolation import richardson

KINDS = ("energy", "observable", "function", "time")
NEGLIGIBLE = 1e-10
"""A smaller bias is a symmetry's exact zero, or rounding."""


def exact_means(program, scales):
    return rq.estimate(program, device="rqsvt.mixed", scales=scales, progress=False)


def fit_qdrift():
    """From the exact means over all circuits, extrapolated from two scales and from three."""
    observations = []
    for seed, kind in enumerate(KINDS):
        for program in programs(kind, 10 + seed, 10, most_qubits=4, deepest=1e6):
            ideal = rq.ideal(program)
            for scales in (1, 4), (1, 2, 8):
                result, plan = exact_means(program, scales), plan_of(program, scales=scales)
                if (bias := abs(result.value - ideal)) > NEGLIGIBLE:
                    predict = partial(plan.unmeasured_bias, result.success_probability)
                    observations.append(Observation(predict, bias))
    names = ["QDRIFT_BIAS_AMPLITUDE", "QDRIFT_SHORT_ACTION", "QDRIFT_LARGEST_AMPLITUDE"]
    refit("qDRIFT's bias", observations, names)


def trotter_errors(kinds, seed):
    """The true error of the finest planned scale, before any extrapolation."""

    def predict(plan):
        slices = plan.methods[0].slices
        return trotter_model.predicted_errors(slices, plan.scales[-1:], current_budget(plan))

    observations = []
    for offset, kind in enumerate(kinds):
        for program in programs(kind, seed + offset, 25, deepest=1e5, evolution="trotter"):
            plan = plan_of(program)
            result = rq.estimate(program, scales=plan.scales, progress=False)
            if (error := abs(result.means[-1] - rq.ideal(program))) > NEGLIGIBLE:
                observations.append(Observation(partial(predict, plan), error))
    return observations


def fit_trotter():
    names = ["TROTTER_AMPLITUDE_FACTOR", "TROTTER_ENERGY_FACTOR", "ENERGY_BIAS_PER_AMPLITUDE"]
    refit("Trotter, ground states", trotter_errors(KINDS[:2], 20), names, above=0.75)
    names = ["TROTTER_GENERAL_FACTOR"]
    refit("Trotter, other values", trotter_errors(KINDS[2:], 22), names, above=0.5)


def draw_biases(program, scales):
    """The bias of the draws alone: against the same slices with a million times the draws."""
    evolution = program.circuit.settings["evolution"]
    limit = with_settings(program, evolution={**evolution, "draws": 10**6 * evolution["draws"]})
    return np.subtract(exact_means(program, scales).means, exact_means(limit, scales).means)


def fit_partial():
    """The first order comes from a fine scale, and the growth from what two scales leave."""

    def first_order(plan):
        return plan.methods[0].draws.series_bias((16,), current_budget(plan))

    def relative_remainder(plan):
        draws, budget = plan.methods[0].draws, plan.error_budget()
        return draws.series_bias((1, 4), budget) / draws.series_bias((16,), budget)

    rates, growths = {kind: [] for kind in KINDS}, []
    for seed, kind in enumerate(KINDS):
        for program in programs(kind, 30 + seed, 8, 4, deepest=1e4, evolution=rq.Partial(0)):
            plan = plan_of(program)
            if not plan.methods[0].is_random:
                continue  # Too few fragments to draw from.
            *coarse, fine = draw_biases(program, (1, 4, 16))
            if abs(fine) > NEGLIGIBLE:
                rates[kind].append(Observation(partial(first_order, plan), abs(fine)))
                remainder = abs(richardson.weights((1, 4)) @ coarse / fine)
                growths.append(Observation(partial(relative_remainder, plan), remainder))
    names = ["EXCITED_WEIGHT_BIAS", "PASSING_LEAKAGE_SHARE"]
    refit("Draws, ground states", rates["energy"] + rates["observable"], names)
    refit("Draws, other values", rates["function"] + rates["time"], ["PARTIAL_GENERAL_BIAS"])
    refit("Draws, second order", growths, ["PARTIAL_LEAKAGE_GROWTH", "PARTIAL_PHASE_GROWTH"])


def with_lobes(program, degree, heights):
    """Gives the filter lobes below the ground energy, where the guess has no weight."""
    time, orders = program.operations()[-1].data[1], np.arange(-degree, degree + 1)
    ground = program.promises["threshold"] - program.promises["gap"] / 2
    energies = ground - 0.4 * np.arange(len(heights))
    series = np.exp(-1j * time * np.outer(orders, energies)) @ heights
    return program.with_angles(
        rq.gqsp_angles(series / np.abs(np.fft.fft(series, 4096)).max() / 1.01)
    )


def fit_lobes():
    """LiH is too large for exact means, so these biases are sampled.

    Each run has its own seed, or all would share one error. None is left out for a small bias,
    which would favour those that the noise has raised.
    """

    def predict(plan, success):
        draws, budget = plan.methods[0].draws, plan.error_budget(success)
        return draws.series_bias(plan.scales, budget) + draws.lobe_bias(plan.scales, budget)

    observations = []
    for distance, degree, scales in (1.4, 9, (1, 4, 9, 16)), (1.6, 7, (1, 4, 9)):
        lih = rq.molecule(f"Li 0 0 0; H 0 0 {distance}", "sto-3g")
        program = rq.ground_state(*lih, error=1.6e-3, degree=degree, evolution="partial")
        for heights in (1, 1), (0.7, 0.95), (0.5, 1), (0.5, 1, 1):
            lobed, seed = with_lobes(program, degree, heights), len(observations)
            result = rq.estimate(lobed, scales=scales, samples=60_000, seed=seed, progress=False)
            bias = max(abs(result.value - rq.ideal(lobed)), result.stderr)
            plan = plan_of(lobed, scales=scales)
            observations.append(
                Observation(partial(predict, plan, result.success_probability), bias)
            )
    names = ["PARTIAL_LOBE_FACTOR", "PARTIAL_LARGEST_TRANSMISSION"]
    refit("Side lobes", observations, names, above=0.75)
