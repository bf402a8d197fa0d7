"""The error budget of ``matrix_function``: how well f must be fitted, and what the fit costs.

The circuit makes a vector within a distance δ of f(H)ψ, which we call the *state error*. The result
is then off by at most δ times its *sensitivity*.
"""

from dataclasses import dataclass

from pl_rqsvt.applications.matrix_function.circuit import FunctionCircuit
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.inputs import Measured

_MOST_RELATIVE_ERROR = 0.05
"""The fit is never looser than this share of f's size, so that δ² stays small beside δ."""


@dataclass(frozen=True)
class FunctionBudget:
    """What a fit has to achieve for one problem, and the error that a given fit leaves.

    Attributes:
        measured: The observables, or None if the result is an amplitude.
        largest: F, the most of |f| on the spectrum.
        norm: N, a lower bound on ‖f(H)ψ‖. It is needed if ``normalize``.
    """

    error: float
    measured: Measured | None
    largest: float
    norm: float | None
    normalize: bool

    @property
    def sensitivity(self) -> float:
        """The most that the result moves for each unit of state error δ.

        An amplitude moves by δ. A normalised state rotates by an angle whose sine is at most δ/N,
        which moves ⟨O⟩ by O's range times that. An unnormalised ⟨O⟩ moves by ‖O‖·(2Fδ + δ²), which
        is at most 2.1·‖O‖·F·δ as long as δ ≤ F/10.
        """
        if self.measured is None:
            return 1.0
        if self.norm and self.normalize:
            return self.measured.value_range / self.norm
        return 2.1 * self.measured.size * self.largest

    @property
    def tolerance(self) -> float:
        """How far the polynomial may be from f: its share of ``error``, over the sensitivity."""
        affordable = DESIGN_SHARE * self.error / max(self.sensitivity, 1e-300)
        return min(affordable, _MOST_RELATIVE_ERROR * (self.norm or self.largest))

    def state_error(
        self, circuit: FunctionCircuit, amplitude_outside: float, discarded: float
    ) -> float:
        """δ, as the sum of three parts.

        The fit is off by error_ratio·tolerance. On the state's part outside the fitted intervals, f
        and the polynomial are taken to differ by up to 2·scale. Terms of norm ``discarded`` that
        were dropped from H change the polynomial by at most its slope times that.
        """
        return (
            circuit.error_ratio * self.tolerance
            + 2 * circuit.scale * amplitude_outside
            + circuit.slope * discarded
        )

    def design_error(self, state_error: float) -> float:
        """A bound on the result's error: sensitivity·δ, and what was dropped from O."""
        if self.measured is None:
            return state_error
        squared_norm = 1 if self.normalize else self.largest**2
        return self.sensitivity * state_error + self.measured.discarded * squared_norm

    def least_success(self, state_error: float, scale: float) -> float | None:
        """((N - δ)/scale)², the least probability of the post-selection, or None without N."""
        if not self.norm:
            return None
        return min(1.0, (max(self.norm - state_error, self.norm / 100) / scale) ** 2)
