"""``PauliSum``, a sum of Pauli words held in arrays, and the functions that build one."""

import copy
import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.wires import Wires
from scipy import sparse

from pl_rqsvt.errors import NotHermitianError
from pl_rqsvt.hamiltonians import matrices, words
from pl_rqsvt.hamiltonians.conversion import align_cirq_qubits, natural_order, to_words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.history import History
from pl_rqsvt.hamiltonians.input_types import ConvertibleOperator, WiresLike
from pl_rqsvt.hamiltonians.lineage import inherited, is_molecular
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.support import checks, memory

_MOST_GERSHGORIN_ENTRIES = 1 << 21
_AS_STATED = History()


class PauliSum:
    """H = offset + Σ c_k P_k, with equal words merged and the identity held apart. Immutable.

    It adds to numbers and to other operators, and scales by numbers.

    Args:
        operator: A PennyLane operator, a dense or sparse matrix, or an operator of OpenFermion,
            Qiskit or Cirq, whose qubit k becomes wire k. Fermions go through Jordan-Wigner.
        wires: The wires, in the order of a matrix's qubits. By default integer labels ascend and
            others keep the operator's order.
        hermitian: With ``False``, coefficients may be complex.

    Attributes:
        wires: The wires, in the order of a label's letters.
        offset: The identity's coefficient.
        one_norm: λ = Σ|c_k|, without the identity. ``len()`` leaves it out too.
        discarded: The one-norm that :meth:`truncate` has removed.

    Raises:
        ValueError: If the operator is not Hermitian although ``hermitian`` is set, has a
            coefficient that is trainable or not finite, or does not fit ``wires``. Also if a matrix
            is not square with a side of 2^n.
        TypeError: If ``operator`` is none of the above.
        TooLargeError: If a matrix's Pauli words do not fit in memory.

    >>> H = PauliSum(0.5 * qml.X(0) @ qml.X(1) - 2 * qml.Z(0) + 3 * qml.I(0))
    >>> len(H), H.one_norm, H.offset
    (2, 2.5, 3.0)
    """

    wires: Wires
    words: Words
    offset: Any  # A float, or a complex number if the sum is not Hermitian.
    one_norm: float
    history: History

    def __init__(
        self, operator: "AnyOperator", wires: WiresLike | None = None, *, hermitian: bool = True
    ) -> None:
        vars(self).update(vars(as_pauli_sum("operator", operator, wires, hermitian=hermitian)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a PauliSum is immutable, so {name} cannot be set")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A molecule that an earlier release pickled has these two fields in the place of a history.
        discarded, electrons = state.pop("discarded", 0.0), state.pop("electrons", None)
        vars(self).update({"history": History(discarded, electrons=electrons)} | state)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __repr__(self) -> str:
        return (
            f"PauliSum({len(self)} terms on {len(self.wires)} wires, "
            f"one_norm={self.one_norm:.6g}, offset={self.offset:.6g})"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PauliSum) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    __array_ufunc__ = None  # So that a NumPy number on the left defers to the methods below.

    @inherited
    def __add__(self, other: "AnyOperator | complex") -> "PauliSum":
        if isinstance(other, Number):
            number = checks.finite_array("a summand", other).item()
            history = self.history.shifted(number)
            return _assemble(self.words, self.wires, self.offset + number, history)
        other = as_pauli_sum(
            "a summand", align_cirq_qubits("a summand", other, self), hermitian=False
        )
        wires, history = self.wires, self.history.plus(other.history)
        if not set(other.wires) <= set(wires):
            wires = natural_order([*wires, *other.wires])
        elif not len(other) and not other.history.discarded:
            history = replace(history, untapered=self.history.shifted(other.offset).untapered)
        # A count of electrons holds for the wires that it was declared on.
        counts = [each.history.electrons for each in (self, other) if each.wires == wires]
        history = replace(history, electrons=next(filter(None, counts), None))
        both = [with_identity(on_wires("a summand", summand, wires)) for summand in (self, other)]
        return from_words("the sum", words.joined(both), wires, hermitian=False, history=history)

    @inherited
    def __mul__(self, factor: complex) -> "PauliSum":
        if not isinstance(factor, Number):
            return NotImplemented
        number = checks.finite_array("a factor", factor).item()
        x, z, values = with_identity(self)
        scaled, history = Words(x, z, number * values), self.history.scaled(number)
        return from_words("the product", scaled, self.wires, hermitian=False, history=history)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "PauliSum":
        return -1 * self

    def __sub__(self, other: "AnyOperator | complex") -> "PauliSum":
        return -(-self + other)

    def __rsub__(self, other: "AnyOperator | complex") -> "PauliSum":
        return -self + other

    def __truediv__(self, divisor: complex) -> "PauliSum":
        return self * (1 / divisor)

    def __deepcopy__(self, memo: dict[int, object]) -> "PauliSum":
        return self

    @property
    def _identity(self) -> tuple[str, complex, Wires]:
        return self.digest, self.offset, self.wires

    @cached_property
    def digest(self) -> str:
        """A hash of the words and coefficients, which ignores the wire labels and the offset."""
        return hashlib.blake2b(b"".join(part.tobytes() for part in self.words)).hexdigest()[:32]

    @property
    def coefficients(self) -> np.ndarray:
        """The c_k, in the order of :meth:`labels`."""
        return self.words.coefficients

    @property
    def discarded(self) -> float:
        return self.history.discarded

    @property
    def electrons(self) -> tuple[int, int] | None:
        """How many of each spin a molecule or an FCIDUMP declared. They sit on alternate wires."""
        return self.history.electrons

    def labels(self) -> list[str]:
        """The words as strings such as ``"XIZ"``, with a letter for each of ``wires``."""
        return words.to_labels(self.words, len(self.wires))

    def to_pennylane(self) -> qml.operation.Operator:
        """The same operator, with its offset, as a PennyLane linear combination."""
        with qml.QueuingManager.stop_recording():
            factors = [
                qml.pauli.PauliWord(letters).operation()
                for letters in words.to_letters(self.words, self.wires)
            ]
            values = self.coefficients.tolist()
            if self.offset or not values:
                factors, values = [qml.I(self.wires[:1]), *factors], [self.offset, *values]
            return qml.ops.LinearCombination(values, factors)

    def sparse_matrix(self, wire_order: WiresLike | None = None) -> sparse.csr_array:
        """The operator's matrix, with its offset.

        Args:
            wire_order: The wires from the most significant bit down. The default is ``wires``.

        Raises:
            WireError: If ``wire_order`` lacks one of ``wires``.
            TooLargeError: If the matrix does not fit in memory.
        """
        order = self.wires if wire_order is None else Wires(wire_order)
        memory.require(64 << len(order), f"a matrix on {len(order)} qubits", "use fewer")
        x, z = self.masks(order)
        values = np.append(self.coefficients, self.offset)
        return matrices.matrix_of_masks(np.append(x, 0), np.append(z, 0), values, len(order))

    @inherited
    def truncate(self, budget: float) -> "PauliSum":
        """Drop the smallest terms whose magnitudes add up to at most ``budget``.

        Returns:
            A new sum. The applications count its ``discarded`` in their error.

        Raises:
            ValueError: If ``budget`` is negative, or is not one finite real number.
        """
        if checks.real("budget", budget) < 0:
            raise ValueError(f"budget must not be negative, got {budget}")
        sizes = np.abs(self.coefficients)
        order = argsort_with_ties(sizes) if is_molecular(self) else np.argsort(sizes, kind="stable")
        count = int(np.searchsorted(np.cumsum(sizes[order]), budget, side="right"))
        dropped = _assemble(self.words.take(np.sort(order[:count])), self.wires, 0.0, _AS_STATED)
        kept = self.words.take(np.sort(order[count:]))
        return _assemble(kept, self.wires, self.offset, self.history.truncated(dropped))

    @inherited
    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "PauliSum":
        """A copy on other labels, with its terms in order. Wires that ``wire_map`` lacks stay."""
        wires = Wires([wire_map.get(wire, wire) for wire in self.wires])
        return _replaced(self, wires=wires, history=self.history.map_wires(wire_map))

    def masks(self, register: Sequence[Hashable]) -> tuple[np.ndarray, np.ndarray]:
        """Each word's x and z bits, as masks on the index of a state vector of ``register``."""
        bits = [len(register) - 1 - register.index(wire) for wire in self.wires]
        return words.index_masks(self.words.x, bits), words.index_masks(self.words.z, bits)

    @cached_property
    def groups(self) -> Groups:
        """The words, gathered by the qubits that they flip."""
        return Groups.of(self.words, len(self.wires))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """An interval that holds the spectrum, from the one-norm or from Gershgorin's discs."""
        low, high = -self.one_norm, self.one_norm
        qubits = len(self.wires)
        if len(self) and len(self) << qubits <= _MOST_GERSHGORIN_ENTRIES:
            matrix = matrices.matrix_of_masks(*self.masks(self.wires), self.coefficients, qubits)
            centers = matrix.diagonal().real
            radii = abs(matrix).sum(axis=1) - np.abs(centers)
            low, high = (centers - radii).min(), (centers + radii).max()
        return float(self.offset + low), float(self.offset + high)


AnyOperator: TypeAlias = PauliSum | ConvertibleOperator
"""A ``PauliSum``, or anything that converts to one."""


def argsort_with_ties(values: np.ndarray) -> np.ndarray:
    """The indices that sort ``values`` upwards, where nearly equal values keep their order.

    Values that symmetry makes equal differ in their last digits, and differently in each run. A
    plain sort would let those digits decide.
    """
    order = np.argsort(values, kind="stable")
    steps = np.diff(values[order], prepend=0) > 1e-12 * np.abs(values).max(initial=0)
    return order[np.lexsort([order, np.cumsum(steps)])]


def as_pauli_sum(
    name: str, operator: AnyOperator, wires: WiresLike | None = None, *, hermitian: bool = True
) -> PauliSum:
    """``operator`` as a ``PauliSum`` on ``wires``. Errors call it ``name``."""
    if not isinstance(operator, PauliSum):
        return from_words(name, *to_words(name, operator, wires), hermitian=hermitian)
    if wires is not None and Wires(wires) != operator.wires:
        operator = on_wires(name, operator, Wires(wires))
    if hermitian and (np.iscomplexobj(operator.coefficients) or np.iscomplex(operator.offset)):
        return from_words(name, with_identity(operator), operator.wires, history=operator.history)
    return operator


def from_words(
    name: str, paulis: Words, wires: Wires, *, hermitian: bool = True, history: History = _AS_STATED
) -> PauliSum:
    """A ``PauliSum`` from raw words. Equal ones are merged, and the identity becomes the offset.

    Imaginary parts at the level of rounding are dropped. Larger ones raise if ``hermitian`` is set.
    """
    paulis = words.merged(paulis)
    values = paulis.coefficients
    is_identity = ~(paulis.x.any(axis=1) | paulis.z.any(axis=1))
    # A large offset must not hide a small anti-Hermitian part.
    rounding = 1e-10 * np.abs(values[~is_identity]).max(initial=0) + 1e-14 * np.abs(values).sum()
    if np.abs(values.imag).max(initial=0) <= rounding:
        values = values.real
    elif hermitian:
        worst = np.argmax(np.abs(values.imag), keepdims=True)
        label = words.to_labels(paulis.take(worst), len(wires))[0]
        raise NotHermitianError(
            f"{name} must be Hermitian, got the coefficient {values[worst][0]:.6g} on {label}"
        )
    kept = Words(paulis.x, paulis.z, values).take(~is_identity & (values != 0))
    return _assemble(kept, wires, values[is_identity].sum().item(), history)


def _assemble(kept: Words, wires: Wires, offset: complex, history: History) -> PauliSum:
    """A ``PauliSum`` from words that are already merged. Their arrays become read-only."""
    for part in kept:
        part.flags.writeable = False
    result = object.__new__(PauliSum)
    one_norm = float(np.abs(kept.coefficients).sum())
    vars(result).update(words=kept, wires=wires, offset=offset, one_norm=one_norm, history=history)
    return result


def _replaced(operator: PauliSum, **attributes: Any) -> PauliSum:
    """A copy with other attributes. It keeps what the operator has cached."""
    changed = copy.copy(operator)
    vars(changed).update(attributes)
    return changed


def with_identity(operator: PauliSum) -> Words:
    """The operator's words, followed by the identity with the offset as its coefficient."""
    x, z, values = operator.words
    blank = np.zeros((1, x.shape[1]), np.uint64)
    return Words(np.vstack([x, blank]), np.vstack([z, blank]), np.append(values, operator.offset))


@inherited
def with_offset(operator: PauliSum, offset: float) -> PauliSum:
    """A copy whose identity has the coefficient ``offset``."""
    history = operator.history.shifted(offset - operator.offset)
    shifted = _replaced(operator, offset=offset, history=history)
    vars(shifted).pop("bounds", None)  # They were cached with the old offset.
    return shifted


def with_history(operator: PauliSum, **changes: Any) -> PauliSum:
    """A copy with these fields of its history replaced."""
    return _replaced(operator, history=replace(operator.history, **changes))


def with_electrons(operator: PauliSum, electrons: tuple[int, int] | None) -> PauliSum:
    """A copy that declares this many electrons of each spin."""
    return with_history(operator, electrons=electrons)


def untruncated(operator: PauliSum) -> PauliSum:
    """The operator with the terms that truncation dropped, as far as tapering has kept them."""
    history = operator.history
    if history.dropped is None:
        return operator
    untapered = history.untapered
    if untapered is not None:
        untapered = untapered._replace(operator=untruncated(untapered.operator))
    whole = operator + history.dropped
    return with_history(whole, discarded=0.0, dropped=None, untapered=untapered)


def before_tapering(operator: PauliSum) -> PauliSum:
    """The operator before any tapering, as far back as its history goes."""
    while operator.history.untapered is not None:
        operator = operator.history.untapered.operator
    return operator


@inherited
def on_wires(name: str, operator: PauliSum, wires: Wires) -> PauliSum:
    """The same operator written on ``wires``, which must include its own."""
    if missing := [wire for wire in operator.wires if wire not in wires]:
        raise ValueError(f"{name} acts on wire {missing[0]!r}, which is not in {list(wires)}")
    x, z, values = with_identity(operator)
    bits = np.zeros((2, len(values), len(wires)), np.uint8)
    for target, packed in zip(bits, (x, z), strict=True):
        target[:, wires.indices(operator.wires)] = words.unpack(packed, len(operator.wires))
    moved = Words(words.pack(bits[0]), words.pack(bits[1]), values)
    # The electrons' spins alternate along the wires, which now have another order.
    history = replace(operator.history, electrons=None)
    return from_words(name, moved, wires, hermitian=False, history=history)


@inherited
def tensor(wire: Hashable, factors: Mapping[str, complex], operator: PauliSum) -> PauliSum:
    """The Hermitian part of (Σ factor·σ) ⊗ operator, with the σ on a new first wire.

    ``factors`` maps the letter of each Pauli matrix σ to its factor.
    """
    x, z, values = with_identity(operator)
    qubits = len(operator.wires)
    parts = []
    for letter, factor in factors.items():
        code = words.LETTERS.index(letter)
        extended = [
            words.pack(np.insert(words.unpack(packed, qubits), 0, bit, axis=1))
            for packed, bit in ((x, code & 1), (z, code >> 1))
        ]
        parts.append(Words(extended[0], extended[1], (factor * values).real))
    return from_words("operator", words.joined(parts), Wires([wire]) + operator.wires)
