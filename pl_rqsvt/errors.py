"""The library's own exceptions and warnings."""

import inspect
import warnings

# PennyLane and the frameworks that differentiate call back into the library, from the user's line.
_LIBRARIES = frozenset({"pl_rqsvt", "pennylane", "autograd", "jax", "contextlib", "functools"})


class TooLargeError(ValueError):
    """A job was refused before it started, because it would exceed the memory or a budget."""


class NotHermitianError(ValueError):
    """An operator that has to be Hermitian is not."""


class FileFormatError(ValueError):
    """A file is damaged, ambiguous or over a size limit. The message has the line and the cause."""


class RQSVTWarning(UserWarning):
    """Base class of every warning that the library gives."""


class BudgetWarning(RQSVTWarning):
    """The circuits that were allowed did not bring the interval within the requested error."""


class ExtrapolationWarning(RQSVTWarning):
    """Extrapolation orders disagree or are too few, or random circuits are not sampled afresh."""


class NoiseAmplificationWarning(RQSVTWarning):
    """The scales lie so close together that extrapolation amplifies the statistical error."""


class NoiseWarning(RQSVTWarning):
    """The device's noise has faded or lost the signal, or leaves more error than was asked for."""


class OverlapWarning(RQSVTWarning):
    """The measured success probability is below what the stated overlap or gap implies."""


class SectorWarning(RQSVTWarning):
    """The Hamiltonian has a lower level than any that the guess occupies."""


class DesignWarning(RQSVTWarning):
    """The polynomial or the truncation alone may miss by more than the requested error."""


class TuningWarning(RQSVTWarning):
    """Tuning made things worse, lowers the success too far, or changes what a value means."""


def warn(message: str | Warning, category: type[Warning] | None = None) -> None:
    """Give a warning that points at the user's line, however deep in the library it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
