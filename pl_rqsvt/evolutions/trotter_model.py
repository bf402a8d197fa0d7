"""A fitted model of the Trotter error, which only chooses the scales that a run starts from.

No interval uses it: those rest on ``trotter_bounds``. Where the model is too hopeful, the run
measures that and adds a scale. Its factors are in ``fitted_constants``.
"""

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.evolutions.base import ErrorBudget, Scales
from pl_rqsvt.evolutions.slices import Slices


def predicted_errors(slices: Slices, scales: Scales, error_budget: ErrorBudget) -> np.ndarray:
    """The predicted error of the value at each scale, before any extrapolation.

    In first-order perturbation theory, overstating a coupling G of frequency ω by the share x
    admixes the probability ⟨G²⟩·(x/ω)² of other levels, which lie higher by ω. The admixture does
    not grow with time, so only the worst evolution counts. The shift of the levels does add up,
    but it only turns a ground state's phase.
    """
    bands = slices.bands
    admixed = bands.mean_squares * (slices.coupling_excesses(scales) / bands.frequencies) ** 2
    amplitudes = _in_worst_evolution(slices, admixed) ** 0.5
    model = error_budget.variance_model
    if model is None:
        phases = slices.accumulated_phases(scales)
        return error_budget.sensitivity * (fitted.TROTTER_GENERAL_FACTOR * (amplitudes + phases))
    errors = fitted.TROTTER_AMPLITUDE_FACTOR * model.bias_per_amplitude * amplitudes
    if model.is_energy:
        energies = _in_worst_evolution(slices, admixed * bands.frequencies)
        errors += fitted.TROTTER_ENERGY_FACTOR * energies
    return errors


def _in_worst_evolution(slices: Slices, values: np.ndarray) -> np.ndarray:
    """For each row of values by band, the largest sum over the bands of one evolution."""
    calls = slices.bands.calls.astype(int)
    return np.array([np.bincount(calls, row).max(initial=0) for row in values])
