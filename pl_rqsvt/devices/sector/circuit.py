"""Deciding whether a circuit stays within a sector, and finding that sector."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.devices.dense.machine_code import Register, bit_of
from pl_rqsvt.devices.lowering import Block, Node, Rotation, Sweeps, evolved_terms, lower
from pl_rqsvt.devices.sector.speeds import evolution_seconds, seconds_with_a_table
from pl_rqsvt.hamiltonians import sectors, words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.sectors import AnySector
from pl_rqsvt.hamiltonians.states import sparse_state
from pl_rqsvt.hamiltonians.strings.sector import StringSector, large_sector_of, string_sector_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import memory
from pl_rqsvt.templates.nesting import is_random


@dataclass(frozen=True, eq=False)
class SectorCircuit:
    """A circuit in the form that the sector kernel runs.

    It has three parts: a state preparation; evolutions under one Hamiltonian, with gates on one
    ancilla between them; and closing gates on any wires.

    Attributes:
        system: The wires of the sector's bits, from the lowest up.
        ancilla: A wire that the evolutions read and never flip, or None.
        is_signed: Whether the ancilla is part of the evolutions' Hamiltonian, as in Z⊗H.
        prepared: The prepared state's rows in the sector, its columns and its amplitudes.
        nodes: The evolutions and the ancilla's gates, which run in the sector.
        closing: The last gates, which may leave the sector and so run on the whole register.
    """

    sector: AnySector
    register: Register
    system: tuple[Hashable, ...]
    ancilla: Hashable | None
    is_signed: bool
    prepared: tuple[np.ndarray, np.ndarray, np.ndarray]
    nodes: list[Node]
    closing: list[Node]

    @classmethod
    def of(
        cls,
        operations: Sequence[Operator],
        register: Register,
        trainable: Sequence[int] = (),
        needs_strings: bool = False,
    ) -> "SectorCircuit | None":
        """Analyse a list of primitives. None means another form, or a sector that is too large.

        Args:
            needs_strings: Whether only a sector of strings will do, however small it is.
        """
        if operations and isinstance(operations[0], qml.QubitDensityMatrix):
            return None
        preparation, skipped = _preparation(operations, trainable)
        nodes = lower(operations[len(preparation) :], [index - skipped for index in trainable])
        evolutions = [node for node in nodes if evolved_terms(node) is not None]
        if (terms := _shared_hamiltonian(evolutions)) is None:
            return None
        controls = {wire for node in evolutions for wire, _ in node.controls}
        signing = None if controls else _signing_wire(terms)
        ancilla = next(iter(controls), signing)
        kept = list(takewhile(lambda node: _stays_in_sector(node, ancilla), nodes))
        closing = nodes[len(kept) :]
        if any(node.chance or evolved_terms(node) or len(trainable) for node in closing):
            return None
        system = tuple(wire for wire in dict.fromkeys([*terms.wires, *register]) if wire != ancilla)
        if len(system) >= sectors.MOST_QUBITS:
            return None
        if (state := sparse_state(preparation, [*system, ancilla])) is None:
            return None
        # The sector is all that the Hamiltonian can reach from the prepared basis states.
        starts, ancilla_bits = state.integers % (1 << len(system)), state.integers >> len(system)
        groups = _system_groups(terms, signing is not None, len(system))
        seeds = np.unique(starts)
        sector: AnySector | None
        if needs_strings:
            sector = _if_kernels_take(string_sector_of(groups, seeds), evolutions)
        else:
            sector = _quickest_sector(groups, seeds, evolutions, len(register))
        if sector is None:
            return None
        prepared = (sector.rows_of(starts), ancilla_bits, state.amplitudes)
        return cls(sector, register, system, ancilla, signing is not None, prepared, kept, closing)

    @property
    def shape(self) -> tuple[int, int]:
        """That of a state. A table's kernel always has a column for each value of an ancilla."""
        has_one_branch = self.ancilla is None and isinstance(self.sector, StringSector)
        return len(self.sector), 1 if has_one_branch else 2

    @cached_property
    def initial(self) -> np.ndarray:
        """The prepared state. The system gives its zeros no memory, since they are only read."""
        initial, (rows, columns, amplitudes) = np.zeros(self.shape, complex), self.prepared
        initial[rows, columns] = amplitudes
        return initial

    def require_room(self, vectors: int) -> None:
        """Refuse the circuit if its sector and so many states do not fit in memory."""
        # Measuring a state takes several copies of it, and fewer if it has one branch.
        copies = 2.5 if self.shape[1] == 1 else 4
        memory.require(
            int(self.sector.bytes + 16 * copies * vectors * math.prod(self.shape)),
            f"simulating a sector of {len(self.sector):,} states on {len(self.register)} qubits",
            "use fewer qubits or threads, or ask resources() what the run would cost",
        )

    def signs(self, node: Node) -> tuple[float, float]:
        """The factor of an evolution's Hamiltonian, for each value of the ancilla."""
        if node.controls:
            _, bit = node.controls[0]
            return (0.0, 1.0) if bit else (1.0, 0.0)
        return (1.0, -1.0) if self.is_signed else (1.0, 1.0)

    def gate(self, node: Node) -> tuple[np.ndarray, np.ndarray]:
        """The 2×2 unitary of a gate on the ancilla, and its generator (zero for a fixed matrix)."""
        if isinstance(node, Block):
            return node.matrix, 0 * node.matrix
        assert isinstance(node, Rotation) and isinstance(node.generator, dict)
        generator = words.MATRICES[words.LETTERS.index(node.generator.get(self.ancilla, "I"))]
        if node.controls:
            generator = np.diag(self.signs(node))
        square = generator @ generator
        unitary = (
            np.eye(2) + (np.cos(node.angle) - 1) * square + 1j * np.sin(node.angle) * generator
        )
        return unitary, generator

    @cached_property
    def indices(self) -> np.ndarray:
        """Where the amplitudes lie in a vector of the whole register."""
        places, states = np.zeros(len(self.sector), np.int64), self.sector.states
        for bit, wire in enumerate(self.system):
            places |= (states >> bit & 1) * bit_of(self.register, wire)
        if self.ancilla is None:
            return places[:, None]
        return places[:, None] + [0, bit_of(self.register, self.ancilla)]


def _quickest_sector(
    groups: Groups, seeds: np.ndarray, evolutions: Sequence[Node], qubits: int
) -> AnySector | None:
    """Strings if the sector is large, unless a table fits and is quicker, as for many draws."""
    strings = _if_kernels_take(large_sector_of(groups, seeds), evolutions)
    if strings and (strings.pair_counts.sum() > sectors.MOST_PAIRS or _suits(strings, evolutions)):
        return strings
    sector = sectors.sector_of(groups, seeds, sectors.MOST_PAIRS)
    # Where the sector is most of the space, the dense kernels need less memory.
    if not sector or sector.bytes > max(memory.usable() // 2, 256 << qubits):
        return strings
    return sector


def _if_kernels_take(
    sector: StringSector | None, evolutions: Sequence[Node]
) -> StringSector | None:
    """The kernels for strings need each group to be one piece, and differentiate no time."""
    if sector is None or any(node.parameter >= 0 for node in evolutions):
        return None
    return sector if sector.pieces.are_groups else None


def _suits(strings: StringSector, evolutions: Sequence[Node]) -> bool:
    """Whether the evolutions are quicker on strings than with a table. Exact ones are."""
    slicings = {node.slicing for node in evolutions if isinstance(node, Sweeps)}
    with_a_table = sum(each.fragment_counts() @ seconds_with_a_table(strings) for each in slicings)
    return sum(evolution_seconds(strings, each) for each in slicings) <= with_a_table


def _preparation(operations: Sequence[Operator], trainable: Sequence[int]) -> tuple[list, int]:
    """The constant gates that open the circuit, and how many parameters they have."""
    gates, parameters = [], 0
    for gate in operations:
        is_trained = parameters + len(gate.data) > min(trainable, default=np.inf)
        if is_random(gate) or is_trained:
            break
        gates.append(gate)
        parameters += len(gate.data)
    return gates, parameters


def _shared_hamiltonian(evolutions: Sequence[Node]) -> Terms | None:
    """The Hamiltonian of all the evolutions, if they share one Pauli sum that is not trainable."""
    terms = evolved_terms(evolutions[0]) if evolutions else None
    if not terms or terms.others or any(evolved_terms(node) != terms for node in evolutions):
        return None
    # A derivative in one word's coefficient leads out of the sector.
    return None if any(node.multipliers for node in evolutions) else terms


def _signing_wire(terms: Terms) -> Hashable | None:
    """The first wire if the Hamiltonian has the form Z⊗H with no identity in H, or else None."""
    x, z, _ = terms.paulis.words
    is_signed = (z[:, 0] & 1).all() and not (x[:, 0] & 1).any() and (words.count(x | z) > 1).all()
    return terms.wires[0] if is_signed else None


def _system_groups(terms: Terms, is_signed: bool, qubits: int) -> Groups:
    """The Hamiltonian's groups on the system's wires alone, without the Z of Z⊗H."""
    groups, shift = terms.paulis.groups, np.uint64(is_signed)
    x, z, values = groups.words
    system_words = words.Words(x >> shift, z >> shift, values)
    return replace(groups, words=system_words, flips=groups.flips >> shift, qubits=qubits)


def _stays_in_sector(node: Node, ancilla: Hashable | None) -> bool:
    """Whether the node is an evolution with no control but the ancilla, or a gate on that alone."""
    controls = [wire for wire, _ in node.controls]
    if evolved_terms(node) is not None:
        return controls in ([], [ancilla])
    assert isinstance(node, Block | Rotation)
    wires = node.wires if isinstance(node, Block) else node.generator
    return not node.chance and [*controls, *wires] in ([], [ancilla])  # type: ignore[misc]
