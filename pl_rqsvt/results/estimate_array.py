"""The estimates of an array of operators."""

from typing import Any

import numpy as np

from pl_rqsvt.results.tabular import Tabular
from pl_rqsvt.support.display import decimals_for


class EstimateArray(Tabular, np.ndarray):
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

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """A sum over all elements is their combination, and not an array of no dimensions."""
        return super().__array_wrap__(array, context) if array.ndim else array[()]

    def __repr__(self) -> str:
        """The values in the array's own shape, which shows a matrix better than a row for each."""
        # Comparisons, and conversion to numbers, keep the class but leave no estimates.
        if (table := self._table()) is None:
            return repr(np.asarray(self))
        (low, high), values = self.interval, self.value
        width = (high - low).max() / 2
        # Exact means would otherwise show sixteen digits.
        digits = decimals_for(max(width, 1e-7 * np.abs(values).max()))
        shown = np.array2string(values, precision=digits, suppress_small=True)
        summary = f"each +- {width:.2g} at most, {'' if self.converged else 'NOT '}converged"
        return "\n  ".join([shown, summary, *table.notes])

    __str__ = __repr__

    def _repr_html_(self) -> None:
        """A notebook shows that shape too."""
