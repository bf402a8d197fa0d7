"""The one place where an ``Estimate`` is built, and the warnings that all read-outs share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import NoiseWarning, RQSVTWarning, warn
from pl_rqsvt.extrapolation.statistics import Change
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.results.estimate import Estimate

REPEATED_SHOT_NOISE = (
    "the circuits' results differ far less than their shots allow, so the device seems to repeat "
    "its shot noise. The interval counts that noise once; do not seed it"
)
_UNCOVERED_NOISE = (
    "gate noise is not covered: if this device is noisy, the value may lie outside the interval. "
    "Pass mitigate=True to cover it"
)


class RunRecord(NamedTuple):
    """How a run was made, and what it used."""

    seed: int
    device: str
    shots: ShotsLike
    tapes: int
    total_shots: int


class Conclusion(NamedTuple):
    """One result, with the warnings that it still has to give."""

    estimate: Estimate
    problems: list[RQSVTWarning]


def conclusion_of(
    plan: Plan,
    confidence: float,
    run: RunRecord,
    problems: list[RQSVTWarning],
    noise: Change | None = None,
    **measured: Any,
) -> Conclusion:
    """One result. It has converged if there are no ``problems``.

    Args:
        noise: What mitigation has left. Without it, a noisy device's noise is not covered.
        **measured: The fields of ``Estimate`` that the read-out has found: the value, its errors
            and its interval, the success probability, and what each scale gave.
    """
    program = plan.program
    fields: dict[str, Any] = {
        "design_error": program.design_error,
        "error": program.error,
        "confidence": confidence,
        "converged": not problems,
        "warnings": tuple(f"{type(each).__name__}: {each}" for each in problems),
        "depth": plan.depth(max(plan.scales)),
        "circuits": run.tapes,
        "shots": run.shots,
        "total_shots": run.total_shots if run.shots else None,
        "seed": run.seed,
        "device": run.device,
        "scales": plan.scales,
        "normalized": program.normalize,
        "noise_error": noise.error if noise else 0.0,
        "notes": program.notes,
    }
    if noise is None and plan.may_be_noisy:
        fields |= {"noise_error": None, "notes": (*program.notes, _UNCOVERED_NOISE)}
    return Conclusion(Estimate(**fields | measured), problems)


def warned(conclusions: Sequence[Conclusion]) -> list[Estimate]:
    """Their estimates, after one warning of each kind."""
    by_kind = {type(problem): problem for each in conclusions for problem in each.problems}
    for problem in by_kind.values():
        warn(problem)
    return [each.estimate for each in conclusions]


def drift_warning(plan: Plan) -> NoiseWarning:
    """For a plan that ``has_drifted``."""
    return NoiseWarning(
        "the results move with the circuits' depth by more than the evolutions' error can explain, "
        "so the device's noise is the cause, and deeper circuits would do worse. The run stopped "
        f"at the scales {plan.scales}; pass mitigate=True, or use a quieter device"
    )


def noise_causes(noise: Change | None, allowance: float, missed: str) -> list[RQSVTWarning]:
    """A warning if the noise that mitigation left is beyond doubt a reason for a wide interval."""
    if noise is None or noise.at_least(2) < allowance / 4:
        return []
    return [
        NoiseWarning(
            f"{missed}: mitigation leaves an error of up to {noise.error:.2g} from the device's "
            "noise; use shorter circuits or a quieter device"
        )
    ]
