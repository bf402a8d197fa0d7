"""The estimates of an array of operators."""

import numpy as np


class EstimateArray(np.ndarray):
    """An array of :class:`Estimate`, which also gives their numbers as arrays of its shape."""

    @classmethod
    def of(cls, estimates: list) -> "EstimateArray":
        return np.array(estimates, object).view(cls)

    @property
    def value(self) -> np.ndarray:
        return self._each("value")

    @property
    def stderr(self) -> np.ndarray:
        return self._each("stderr")

    @property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ends. Each element has its own confidence, not all together."""
        low, high = np.moveaxis(self._each("interval"), -1, 0)
        return low, high

    @property
    def converged(self) -> bool:
        """Whether every element has."""
        return bool(self._each("converged").all())

    def _each(self, name: str) -> np.ndarray:
        values = np.array([getattr(estimate, name) for estimate in self.flat])
        return values.reshape(self.shape + values.shape[1:])

    def __repr__(self) -> str:
        # Arithmetic, and conversion to numbers, keep the class but leave no estimates.
        if not self.size or not hasattr(self.flat[0], "interval"):
            return repr(np.asarray(self))
        (low, high), confidence = self.interval, self.flat[0].confidence
        return (
            f"{np.array2string(self.value, precision=5, suppress_small=True)}\n"
            f"  each +- {(high - low).max() / 2:.2g} at most, at {100 * confidence:g}% "
            f"confidence, {'' if self.converged else 'NOT '}converged"
        )

    __str__ = __repr__
