"""What an ``error_rates`` argument says of a machine: given rates, or those of a Qiskit backend."""

from typing import Any, TypeAlias

from pl_rqsvt.devices.external import routing
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.mitigation.experiment import Experiment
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


def rates_for(machine: ErrorRatesLike, experiment: Experiment) -> tuple[ErrorRates, float]:
    """The rates on the qubits where the experiment would run, and routing's factor on its CNOTs."""
    if isinstance(machine, ErrorRates):
        return machine, 1.0
    sample = experiment.job(0, "auto").circuit(experiment.setting_with(_SAMPLE_CNOTS))
    return routing.backend_rates(machine, len(experiment.labels), sample)
