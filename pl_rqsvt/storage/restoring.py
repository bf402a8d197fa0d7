"""Rebuilds a program with the rounding of the first two releases, to match their files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.hamiltonians import lineage
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.phases import as_first_solved
from pl_rqsvt.program import DesignedCircuit, Program, keeping_design
from pl_rqsvt.support import several
from pl_rqsvt.templates.nesting import Skeleton, is_random, unwrap_random_operations


def with_first_rounding(program: Program, old_molecules: bool) -> Program:
    """The program with the angles and the random draws that those releases gave it.

    With ``old_molecules``, a molecule's Hamiltonian is also rebuilt as they computed it.
    """
    restorer, circuit = _Restorer(old_molecules), program.circuit
    if isinstance(circuit, DesignedCircuit):
        function = circuit.function
        if isinstance(function, partial):
            # The steps follow from the Hamiltonian that the function is given.
            function = partial(function.func, *restorer.restored(function.args))
        circuit = replace(
            circuit,
            function=partial(restorer.queue, function),
            call_key=restorer.restored(circuit.call_key),
        )
    else:
        circuit = partial(restorer.queue, circuit)
    observable = several.converted(program.observable, restorer.restored)
    return keeping_design(program, circuit=circuit, observable=observable)


class _Restorer:
    """Converts a program's parts to the old rounding, and converts each Hamiltonian once."""

    def __init__(self, old_molecules: bool) -> None:
        self._old_molecules = old_molecules
        self._molecules: dict[Any, PauliSum] = {}
        self._terms: dict[Terms, Terms] = {}

    def queue(self, function: Callable[..., Any], angles: Tensor, **settings: Any) -> None:
        """Queues the operations of a quantum function, each with the old rounding."""
        with qml.QueuingManager.stop_recording():
            operations = qml.tape.make_qscript(function)(angles, **settings).operations
            restored = list(map(self._operation, unwrap_random_operations(operations)))
        for operation in restored:
            qml.apply(operation)

    def restored(self, item: Any) -> Any:
        """The item with the old rounding. One that holds no operator is returned as it is."""
        if isinstance(item, PauliSum) and self._old_molecules:
            return lineage.as_released(item, self._molecules)
        if isinstance(item, Terms) and not item.has_first_rounding:
            if item not in self._terms:
                self._terms[item] = Terms(self.restored(item.paulis), item.others, True)
            return self._terms[item]
        if isinstance(item, Skeleton):
            return item.changed(self._operation)
        return tuple(map(self.restored, item)) if type(item) is tuple else item

    def _operation(self, operation: Operator) -> Operator:
        data = [as_first_solved(x) if isinstance(x, np.ndarray) else x for x in operation.data]
        if any(new is not old for new, old in zip(data, operation.data, strict=True)):
            operation = qml.ops.functions.bind_new_parameters(operation, data)
        if not is_random(operation):
            return operation
        settings = operation.hyperparameters
        return operation.replaced(**{key: self.restored(each) for key, each in settings.items()})
