"""The types that can be converted to a ``PauliSum``, for the signatures of this package.

Other libraries' operators are described by protocols, so that none of them has to be installed.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires
from scipy import sparse


class OpenFermionOperator(Protocol):
    """An operator of OpenFermion, such as a ``QubitOperator``."""

    @property
    def terms(self) -> Mapping[Any, complex]: ...


class QiskitObject(Protocol):
    """An operator or a state of Qiskit, such as a ``SparsePauliOp``."""

    @property
    def num_qubits(self) -> int | None: ...


class CirqOperator(Protocol):
    """A ``PauliSum`` or a ``PauliString`` of Cirq."""

    @property
    def qubits(self) -> tuple[Any, ...]: ...


MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
PennyLaneOperator: TypeAlias = Operator | PauliSentence | PauliWord | FermiSentence | FermiWord
ForeignOperator: TypeAlias = OpenFermionOperator | QiskitObject | CirqOperator

ConvertibleOperator: TypeAlias = PennyLaneOperator | ForeignOperator | MatrixLike
"""An operator of PennyLane, OpenFermion, Qiskit or Cirq, or a dense or sparse matrix."""

WiresLike: TypeAlias = Wires | Sequence[Hashable] | Hashable
"""Several wire labels, or a single one."""
