"""From logical qubits and Toffolis to physical qubits and hours, by the estimator of ``qdk``.

Its model is that of arXiv:2211.07629. Clifford gates are absorbed into Pauli measurements, which
run one at a time on about twice the logical qubits, and a Toffoli takes three of them. Enough
factories stand by to keep up.
"""

import math
import os
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.support import checks

_THRESHOLD = 0.01
_CYCLE = 100
"""The estimator counts time in whole nanoseconds. It gets this cycle, and its times are scaled."""
_DISTANCES = list(range(3, 200, 2))
_MOST_TOFFOLIS = 1e14
"""The estimator's clock would overflow beyond this."""
_MOST_TABULATED_RATE = 1e-3
"""Litinski's factories (arXiv:1905.06903) are known up to this physical error rate."""


@dataclass(frozen=True)
class SurfaceCode:
    """An error-corrected machine: surface-code patches with magic-state factories beside them.

    Args:
        error_rate: The chance that a physical gate or measurement errs. It must be under the
            code's threshold of 0.01.
        cycle_time: The seconds of one round of syndrome measurements.

    >>> SurfaceCode(error_rate=1e-4)
    SurfaceCode(error_rate=0.0001, cycle_time=1e-06)
    """

    error_rate: float = 1e-3
    cycle_time: float = 1e-6

    def __post_init__(self) -> None:
        object.__setattr__(self, "error_rate", checks.positive("error_rate", self.error_rate))
        object.__setattr__(self, "cycle_time", checks.positive("cycle_time", self.cycle_time))
        if self.error_rate >= _THRESHOLD:
            raise ValueError(
                f"error_rate must be under the surface code's threshold of {_THRESHOLD}, above "
                f"which a larger code only errs more; got {self.error_rate}"
            )


class Layout(NamedTuple):
    """A machine that is just large enough for one circuit, and the hours of a Toffoli on it."""

    physical_qubits: int
    factory_qubits: int
    code_distance: int
    toffoli_hours: float


def require_machine(machine: object) -> None:
    """Refuse anything but None or a ``SurfaceCode``, and that if the estimator is missing."""
    if machine is None:
        return
    if not isinstance(machine, SurfaceCode):
        raise TypeError(f"machine must be a SurfaceCode, got {checks.brief(machine)}")
    _estimator()


def layout_for(machine: SurfaceCode, qubits: int, toffolis: float, fault_chance: float) -> Layout:
    """The code and the factories of the least qubit-hours that keep faults under that chance."""
    qre, count = _estimator(), max(math.ceil(toffolis), 1)
    if count > _MOST_TOFFOLIS:
        raise TooLargeError(
            f"the deepest circuit has {toffolis:.2g} Toffolis, and a machine is laid out for at "
            f"most {_MOST_TOFFOLIS:.0g}; loosen error, or leave machine out"
        )
    circuit = qre.Trace(max(qubits, 3))
    circuit.add_block(repetitions=count).add_operation(qre.instruction_ids.CCX, [0, 1, 2])
    # A Toffoli is made from a magic state of its own, or from four T states.
    traces = [
        qre.LatticeSurgery().transform(qre.PSSPC(ccx_magic_states=is_own).transform(circuit))
        for is_own in (True, False)
    ]
    codes, factories = _parts(machine.error_rate)
    layouts: list[Layout] = []
    for distance, code in zip(_DISTANCES, codes, strict=True):
        # The two next larger codes leave more of the chance to the factories, which may be smaller.
        if layouts and distance > layouts[0].code_distance + 4:
            break
        results = [each.estimate(code + own, fault_chance) for each in traces for own in factories]
        for result in filter(None, results):
            factory_qubits = result.properties.get(qre.property_keys.PHYSICAL_FACTORY_QUBITS, 0)
            hours = result.runtime / _CYCLE * machine.cycle_time / 3600 / count
            layouts.append(Layout(result.qubits, factory_qubits, distance, hours))
    if not layouts:
        raise TooLargeError(
            f"error_rate={machine.error_rate:g} is too high for {toffolis:.2g} Toffolis with a "
            f"chance of {fault_chance:.2g} for a fault: no code up to a distance of "
            f"{_DISTANCES[-1]} and no two rounds of distillation will do. Take a lower error_rate, "
            "or loosen error"
        )
    return min(layouts, key=lambda each: each.physical_qubits * each.toffoli_hours)


@lru_cache(maxsize=8)
def _parts(error_rate: float) -> tuple[list[Any], list[Any]]:
    """The estimator's instruction sets for the code at each distance, and for each factory."""
    qre = _estimator()
    models = qre.models
    # A cycle has one layer of one-qubit gates, four of CNOTs and a measurement.
    hardware = models.GateBased(
        error_rate=error_rate, gate_time=_CYCLE // 10, measurement_time=_CYCLE // 2
    )
    context = hardware.context()
    codes = list(models.SurfaceCode.q(distance=_DISTANCES).enumerate(context))
    factories = _distilleries(context, error_rate)
    if error_rate <= _MOST_TABULATED_RATE:
        tabulated = models.MagicUpToClifford.q(source=models.Litinski19Factory.q())
        factories += tabulated.enumerate(context)
    return codes, factories


def _distilleries(context: Any, error_rate: float) -> list[Any]:
    """Up to two rounds of 15-to-1 distillation, from T states that are injected into the code.

    The estimator could also distil on bare qubits, but its search for that hangs above 2e-3.
    """
    qre = _estimator()
    injected = context.add_instruction(
        qre.instruction_ids.T,
        encoding=qre.LOGICAL,
        arity=1,
        space=1,
        time=_CYCLE,
        error_rate=error_rate,
    )
    # A distance of 2k - 1 suppresses errors by the k-th power of their ratio to the threshold.
    suppression = math.log10(_THRESHOLD / error_rate)
    halves = {max(math.ceil(digits / suppression), 2) for digits in range(3, 24)}
    distances = [2 * half - 1 for half in sorted(halves) if 2 * half - 1 <= _DISTANCES[-1]]
    codes = qre.models.SurfaceCode.q(distance=distances or _DISTANCES[-1:])
    factory = qre.models.RoundBasedFactory(code_query=codes, use_cache=False)
    return list(factory.provided_isa(context.make_isa(injected), context))


def _estimator() -> ModuleType:
    # Unless this is set before its first import, qdk reports that import over the network.
    os.environ.setdefault("QDK_PYTHON_TELEMETRY", "none")
    checks.optional("qdk.qre.models", "qec")
    return checks.optional("qdk.qre", "qec")
