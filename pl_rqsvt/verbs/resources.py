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

    Args:
        program: The :class:`Program` to count.
        schedule: ``"practical"`` for the shallowest circuits, ``"fast"`` for the least work on
            ``rqsvt.qubit``, ``"provable"``, or a :class:`Schedule`. By default the program's.
        steps: The steps of every evolution at scale 1: qDRIFT's, or the slices of another kind.
        scales: Distinct integers that multiply the steps. For slices, they must be squares.
        samples: Circuits at each scale: one count, or one for each. By default they are predicted.
        shots: A number for each circuit and commuting group, or ``"auto"``, which suits hardware.
            Without it, an unmitigated circuit is taken to give exact means, as on a simulator.
        mitigate: Whether to count a mitigated run, whose shots are ``"auto"`` by default. By
            default it is true if ``error_rates`` are given.
        error_rates: An :class:`ErrorRates`, or a Qiskit backend, whose routing is counted too.
        budget: A :class:`Budget` or a number of circuits, by which ``feasible`` is judged. Without
            one, a mitigated run is allowed 50,000 circuits and 1e9 shots.

    Returns:
        A :class:`Resources`. A run that the budget or the noise rules out raises nothing, and has
        ``feasible=False``.

    Raises:
        TypeError: If ``program``, ``scales`` or ``error_rates`` is of the wrong kind.
        ValueError: If an argument is out of range, or a gate has no decomposition to count. Also
            if a :func:`spectral_function` comes with ``mitigate`` or ``error_rates``.
        TooLargeError: If the program has too many times or frequencies, or if the shots are more
            than a device can count.

    Warns:
        NoiseAmplificationWarning: If the given scales amplify the noise more than 30 times.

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
    if checks.flag("mitigate", mitigate):
        noisy = MitigatedReadout.of(plain)
        return counts.mitigated(
            noisy.resources(), noisy.numbered_experiment, noisy.shots, machine, budget
        )
    readout = plain.within(budget) if machine is None else plain.in_advance()
    found = readout.resources()
    if machine is not None:
        found = counts.unmitigated(found, MitigatedReadout.of(plain).numbered_experiment, machine)
    if budget is None:
        return found
    return counts.within_budget(found, program, budget, readout.best_error(budget))
