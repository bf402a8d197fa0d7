"""What an application knows of its state. It guides the sampling and never enters a result."""

from dataclasses import dataclass

import numpy as np

from pl_rqsvt.extrapolation.statistics import Noise


@dataclass(frozen=True, eq=False)
class Response:
    """How a ground-state value answers to strays through each group of the Hamiltonian.

    Attributes:
        fixed: The part of the noise that is the same for any groups.
        changes: For each group, how far the value moves if the whole state strays through it.
        couplings: ⟨v0|O·Q·P|v0⟩ for each word P, where Q projects the ground state out.
        jolt: Takes ``changes`` to a second-order deviation.
    """

    fixed: Noise
    changes: np.ndarray
    couplings: np.ndarray
    jolt: float

    def noise(self, first_order: float, shares: np.ndarray) -> Noise:
        """``shares`` divides the strays among the groups, whose effects add in quadrature."""
        own, second_order = self.fixed, self.jolt * np.linalg.norm((shares * self.changes)[1:])
        return Noise(
            float(np.hypot(own.first_order, first_order)),
            float(np.hypot(own.second_order, second_order)),
            own.shot,
            own.selection,
        )


class Hints:
    """This one knows nothing. An application overrides what it can tell."""

    @property
    def response(self) -> Response | None:
        return None
