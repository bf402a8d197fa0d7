"""What an ``error_rates`` argument says of a machine: given rates, or those of a Qiskit backend."""

from collections.abc import Hashable
from typing import Any, TypeAlias

from pl_rqsvt.devices.external import routing
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.mitigation.programs import experiment_for
from pl_rqsvt.program import Program
from pl_rqsvt.support import checks

ErrorRatesLike: TypeAlias = ErrorRates | Any
"""Or a Qiskit backend, whose type cannot be named without importing Qiskit."""

_SAMPLE_CNOTS = 200


def checked_machine(error_rates: ErrorRatesLike) -> ErrorRatesLike:
    if not isinstance(error_rates, ErrorRates) and not routing.is_backend(error_rates):
        raise TypeError(
            "error_rates must be an ErrorRates, such as ErrorRates(1e-3), or a Qiskit backend; got "
            f"{checks.brief(error_rates)}"
        )
    return error_rates


def rates_for(machine: ErrorRatesLike, program: Program) -> tuple[ErrorRates, float]:
    """The rates on the qubits where the program would run, and routing's factor on its CNOTs."""
    if isinstance(machine, ErrorRates):
        return machine, 1.0
    experiment = numbered_experiment(program, program.schedule)
    sample = experiment.job(0, "auto").circuit(experiment.setting_with(_SAMPLE_CNOTS))
    return routing.backend_rates(machine, len(program.wires), sample)


def numbered_experiment(program: Program, settings: Schedule) -> Experiment:
    labels: dict[Hashable, Hashable] = {wire: place for place, wire in enumerate(program.wires)}
    return experiment_for(program, settings, labels, program.confidence)
