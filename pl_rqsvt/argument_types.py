"""Names for what the public functions accept. They document, and the functions do the checking."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, Protocol, TypeAlias

import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.hamiltonians.input_types import MatrixLike as MatrixLike
from pl_rqsvt.hamiltonians.input_types import QiskitObject
from pl_rqsvt.hamiltonians.input_types import WiresLike as WiresLike
from pl_rqsvt.hamiltonians.pauli_sum import AnyOperator


class DaskClient(Protocol):
    def get_executor(self) -> Executor: ...


OperatorLike: TypeAlias = AnyOperator
"""A PennyLane operator, a ``PauliSum``, a matrix, or another library's operator."""

ObservableLike: TypeAlias = OperatorLike | Sequence[OperatorLike] | Mapping[Any, OperatorLike]
"""One operator, or a list, a dict or an array of them that share the circuits."""

StateLike: TypeAlias = MatrixLike | Operator | Callable[[], object] | QiskitObject
"""A bit list, a vector, a density matrix, an operation, or a quantum function of no arguments."""

DeviceLike: TypeAlias = qml.devices.Device | qml.devices.LegacyDevice | str
"""A PennyLane device, or its name."""

ShotsLike: TypeAlias = int | Literal["auto"] | None
"""Shots for each tape, ``"auto"`` to let the library share them out, or None for exact means."""

PathLike: TypeAlias = str | os.PathLike[str]

Tensor: TypeAlias = Any
"""A number or an array of NumPy, Autograd, JAX or Torch. These have no static type in common."""
