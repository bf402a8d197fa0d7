"""The times of an ``energy`` program, stage by stage."""

import math

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.polynomials.phase_windows import MOST_TIMES, Window, chebyshev_count, chebyshev_window
from pl_rqsvt.readouts.phase.level_fit import SEARCH_RIPPLE, Stage

_STAGE_RATIO = 3
"""Each narrowing stage may be this much longer than the one before."""
_AFTER_SEARCH = 15
"""The search finds a peak to a tenth of its half-width, which serves times up to this over it."""


class Times:
    """Collects the stages' times, so that a time which two stages use is measured once."""

    def __init__(self, unit: float) -> None:
        self._unit, self._indices = unit, dict[float, int]()

    @property
    def all(self) -> np.ndarray:
        return self._unit * np.array(list(self._indices), float)

    def stage(self, multiples: np.ndarray, weights: np.ndarray) -> Stage:
        indices = [
            self._indices.setdefault(each, len(self._indices)) for each in multiples.tolist()
        ]
        return Stage(indices, weights.tolist())

    def search(self, width: float, resolution: float, faintest: float) -> Stage:
        """An even grid of times, whose transform repeats only beyond this width of energies."""
        stride = max(int(2 * math.pi / width / self._unit + 1e-9), 1)
        ripple = SEARCH_RIPPLE * faintest
        count = chebyshev_count(ripple, resolution * stride * self._unit) // 2
        if count > MOST_TIMES:
            raise TooLargeError(
                f"a resolution of {resolution:.3g} among energies that spread over {width:.3g} "
                f"needs {count:,} times, and the most is {MOST_TIMES:,}; take a better guess, "
                "or leave out max_cnots and error_rates, which need a fixed list of times"
            )
        weights = chebyshev_window(2 * count + 1, ripple)
        return self.stage(stride * np.arange(1, count + 1), 2 * weights[count + 1 :])

    def narrowing_by_single_times(self, final: Window, width: float) -> list[Stage]:
        """Lists stages of one time each, which narrow a level down from this width of energies.

        The level must dominate the signal.
        """
        # The root of a wide window can be found only from nearer by.
        multiple = (
            final.multiples.mean() / _STAGE_RATIO if final.is_symmetric else final.multiples[-1] / 2
        )
        multiples = []
        while True:
            # A time under one unit has a shorter slice, which is only more exact.
            multiple = math.ceil(multiple - 1e-9) if multiple > 1.5 else min(multiple, 1)
            multiples.append(multiple)
            if multiple * self._unit * width <= math.pi:
                return [self.stage(np.array([each]), np.ones(1)) for each in reversed(multiples)]
            multiple /= _STAGE_RATIO

    def narrowing_by_windows(self, final: Window, resolution: float) -> list[Stage]:
        """The final window at earlier times, down to those that the search has made safe."""
        if not final.is_symmetric:
            return []
        stages, multiples = [], final.multiples
        while multiples.mean() * self._unit * resolution > _AFTER_SEARCH and multiples[0] > 1:
            shift = min(int(multiples.mean() * (1 - 1 / _STAGE_RATIO)), multiples[0] - 1)
            if not shift:
                break
            multiples = multiples - shift
            stages.append(self.stage(multiples, final.weights / final.weights.sum()))
        return stages[::-1]
