"""Adding to finished estimates what only the verb knows about their run."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.results.estimate_array import EstimateArray


def with_note(results: Estimates, note: str) -> Estimates:
    return _each_changed(results, lambda each: replace(each, notes=(*each.notes, note)))


def with_warning(
    results: Estimates, message: str, kind: type[RQSVTWarning] = RQSVTWarning
) -> Estimates:
    """Gives the warning, and returns the estimates as not converged."""
    warn(message, kind)
    entry = f"{kind.__name__}: {message}"
    return _each_changed(
        results, lambda each: replace(each, converged=False, warnings=(*each.warnings, entry))
    )


def has_warning(results: Any, words: str) -> bool:
    if isinstance(results, Estimate):
        return any(words in warning for warning in results.warnings)
    members = results.values() if isinstance(results, dict) else results
    return any(has_warning(each, words) for each in members)


def _each_changed(results: Any, change: Callable[[Estimate], Estimate]) -> Any:
    if isinstance(results, Estimate):
        return change(results)
    if isinstance(results, dict):
        return type(results)({key: _each_changed(each, change) for key, each in results.items()})
    if isinstance(results, EstimateArray):
        return EstimateArray.of(list(map(change, results.flat))).reshape(results.shape)
    return type(results)(_each_changed(each, change) for each in results)
