"""The verb ``resources``."""

from collections.abc import Sequence

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.mitigation import counts
from pl_rqsvt.mitigation.machines import ErrorRatesLike, checked_machine
from pl_rqsvt.planning.plan import chosen_schedule
from pl_rqsvt.program import Program
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.mitigated import MitigatedReadout
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.budget import Budget
from pl_rqsvt.running.targets import checked_shots
from pl_rqsvt.support import checks


def resources(
    program: Program,
    *,
    schedule: str | Schedule | None = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    samples: int | Sequence[int] | None = None,
    shots: ShotsLike = None,
    mitigate: bool | None = None,
    error_rates: ErrorRatesLike | None = None,
    budget: Budget | int | None = None,
) -> Resources:
    """Count what :func:`estimate` would run, with no circuit, state vector or phase angles.

    The arguments are those of :func:`estimate`. Without ``shots``, each circuit is taken to give
    exact expectations, as on a simulator; use ``shots="auto"`` for a run on hardware.

    Args:
        mitigate: By default, whether ``error_rates`` are given.
        error_rates: An :class:`ErrorRates`, or a Qiskit backend, whose routing is counted too.
        budget: Sets ``feasible``. With ``error_rates`` and no budget, 1e9 shots are allowed.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(50)
    >>> program = rq.ground_state(chain, [0] * 50, error=0.01, gap=3, threshold=-152, overlap=0.1)
    >>> resources(program).qubits
    51
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    plain = readout_for(program, settings, checked_shots(shots))
    plain.require_few_results(has_intervals=False)
    machine = None if error_rates is None else checked_machine(error_rates)
    if budget is not None and not isinstance(budget, Budget):
        budget = Budget(budget)
    if mitigate is None:
        mitigate = machine is not None
    noisy = MitigatedReadout.of(plain)
    if checks.flag("mitigate", mitigate):
        experiment = noisy.numbered_experiment
        return counts.mitigated(noisy.resources(), experiment, noisy.shots, machine, budget)
    found = plain.resources()
    if machine is not None:
        found = counts.unmitigated(found, noisy.numbered_experiment, machine)
    return found if budget is None else counts.within_budget(found, program, budget)
