"""The design of an adaptive ``energy`` run."""

import math
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.program import DesignedCircuit, Program

ADAPTIVE = "adaptive"
"""The key of a circuit's settings under which the design is kept."""


@dataclass(frozen=True)
class AdaptiveSettings:
    """A file records it as plain numbers. Energies are without ``offset``.

    Attributes:
        level: How many peaks lie below the wanted one.
        weight: The least weight of the wanted level.
        faintest: The least weight of it and of those below it.
        bounds: Hold the wanted level.
        spacing: The least distance between the peaks to search, or 0 if one level dominates.
        gap: The least distance from the wanted level to any other.
        unresolved: The weight of levels that lie closer all the same, or that are aliased onto it.
        unit: Every time is a multiple of this, unless it is shorter.
        scales: One or two, to start from.
        coarseness: How many times wider the coarser scale's interval is to be than the finer's.
        damping: The predicted decay of the signal in unit time, at scale 1.
        change: The predicted distance between the finer scale's energy and the extrapolated one.
        resonance_error: A bound for the couplings that the slices may bring into resonance.
        step_angle: If the circuits are controlled qDRIFT steps, their angle, and otherwise 0.
    """

    offset: float
    level: int
    weight: float
    faintest: float
    bounds: tuple[float, float]
    spacing: float
    gap: float
    unresolved: float = 0.0
    unit: float = 1.0
    scales: tuple[int, ...] = (1,)
    coarseness: float = 1.0
    damping: float = 0.0
    change: float = 0.0
    resonance_error: float = 0.0
    step_angle: float = 0.0

    @classmethod
    def of(cls, program: Program) -> "AdaptiveSettings":
        assert isinstance(program.circuit, DesignedCircuit)
        stored = program.circuit.settings[ADAPTIVE]
        return cls(**{**stored, "scales": tuple(stored["scales"])})

    @property
    def measures_damping(self) -> bool:
        """That of controlled steps is a bound, and any other is only a prediction."""
        return bool(self.damping) and not self.step_angle

    def on_lattice(self, times: np.ndarray) -> np.ndarray:
        """Whole units, so that all the shots of a scale see the same shifted level.

        A time under one unit stays as it is. It has a shorter slice, which is only more exact.
        """
        return np.where(times < self.unit, times, self.unit * np.rint(times / self.unit))

    def energy_at(self, frequency: float) -> float:
        """The level whose signal turns at this frequency.

        A qDRIFT step of angle τ has the mean cos τ + i·sin τ·H/λ, and stands for the time τ/λ. So
        it turns a level by the phase φ with tan φ = tan τ·E/λ, exactly.
        """
        if not self.step_angle:
            return frequency
        one_norm = self.step_angle / self.unit
        return one_norm * math.tan(frequency * self.unit) / math.tan(self.step_angle)
