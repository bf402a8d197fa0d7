"""Packing a circuit's nodes into the arrays that the dense kernel reads."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pl_rqsvt.devices import step_order
from pl_rqsvt.devices.dense import kernels
from pl_rqsvt.devices.lowering import Block, Node, Rotation, Sweeps
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.groups import DIAGONAL
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import memory

Register = tuple[Hashable, ...]
"""Wires from the most significant bit of a state's index to the least."""

# A diagonal fragment with more words than this is applied as one table of phases.
_MOST_DIAGONAL_PASSES = 3
_NEVER_STOP = np.zeros(1, np.int64)
_ONE_CIRCUIT = np.zeros(1, np.uint64)


def bit_of(register: Register, wire: Hashable) -> int:
    """The bit of a basis state's index that belongs to ``wire``, as a mask."""
    return 1 << (len(register) - 1 - register.index(wire))


def word_masks(word: dict[Hashable, str], register: Register) -> tuple[np.ndarray, np.ndarray]:
    """The masks of the bits that a Pauli word flips (X, Y) and takes a sign from (Z, Y)."""
    x = sum(bit_of(register, wire) for wire, letter in word.items() if letter != "Z")
    z = sum(bit_of(register, wire) for wire, letter in word.items() if letter != "X")
    return np.array([x]), np.array([z])


def padded_register(wires: Sequence[Hashable]) -> Register:
    """A register of at least two wires, so that a state fills a SIMD vector.

    Any idle wires that this takes go in front, and stay in 0.
    """
    return (*(("idle", k) for k in range(2 - len(wires))), *wires)


class MachineCode:
    """A random circuit, packed so that the kernel can run any draw of it.

    Its size does not depend on the number of steps, since the kernel draws those as it goes.

    Args:
        reversible: Whether to store the inverses of matrices too, which a gradient needs.

    Attributes:
        instructions: A row for each node.
        terms: The Pauli words and the matrices that instructions apply.
        kinds: The kinds of step of the partial evolutions.
        pool: The matrix entries, cosines, sines and phases that the other arrays point to.
    """

    def __init__(self, nodes: Sequence[Node], register: Register, reversible: bool = False) -> None:
        self._register, self._reversible = register, reversible
        self._terms: list[np.ndarray] = [np.zeros(0, kernels.TERM)]
        self._pool: list[np.ndarray] = []
        self._term_count = self._kind_count = self._pool_size = 0
        self._widest = kernels.WIDTH
        # Where the terms and kinds that are packed already start, so that repeats share them.
        self._offsets: dict[Hashable, int] = {}
        self._kinds = [np.zeros(0, step_order.KIND)]
        self.updates = 0
        """About how many amplitudes one circuit writes."""
        self.instructions = np.array(
            [self._instruction(node) for node in nodes], kernels.INSTRUCTION
        )
        self.updates = (self.updates + 1) * ((1 << len(register)) + 32)
        self.kinds = np.concatenate(self._kinds)
        self.terms = np.concatenate(self._terms)
        self.pool = kernels.aligned_empty(self._pool_size // 2).view(float)
        np.concatenate([np.zeros(0), *self._pool], out=self.pool)
        del self._terms, self._pool, self._offsets, self._kinds

    @property
    def is_random(self) -> bool:
        """Whether two circuits can differ."""
        return bool(self.instructions["slot_bits"].any() or self.instructions["chance_end"].any())

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray = _ONE_CIRCUIT,
        stop: np.ndarray = _NEVER_STOP,
        gradient: np.ndarray | None = None,
    ) -> None:
        """Evolve ``states[circuit, vector]`` in place; backwards to fill a ``gradient``."""
        # The kernels work on addresses and check nothing.
        assert states.shape[::2] == (len(circuits), 1 << len(self._register))
        assert states.flags.c_contiguous and states.dtype == complex
        backward = gradient is not None
        spare = kernels.aligned_empty(2 * self._widest).view(float)
        code = (self.instructions, self.kinds, self.terms, self.pool)
        filled = np.empty((0, 0)) if gradient is None else gradient
        kernels.run(*code, circuits, states.view(float), spare, backward, filled, stop)

    def _instruction(self, node: Node) -> tuple:
        """Pack what a node needs, and return its row of ``kernels.INSTRUCTION``."""
        # Masks are doubled, because the lowest bit of the kernel's index is real or imaginary.
        mask = 2 * sum(bit_of(self._register, wire) for wire, _ in node.controls)
        value = 2 * sum(bit_of(self._register, wire) for wire, bit in node.controls if bit)
        fields: dict[str, Any] = {
            "steps": 1,
            "control_mask": mask,
            "control_value": value,
            "parameter": node.parameter,
            "has_term_parameters": any(slot >= 0 for _, slot in node.multipliers),
        }
        if node.chance:
            seed, start, end = node.chance
            fields.update(chance_seed=derive(seed), chance_start=start, chance_end=end)
        if isinstance(node, Block):
            fields["first_term"] = self._add_terms(self._matrix_term(node.matrix, node.wires))
        elif isinstance(node, Rotation) and node.multipliers:
            fields.update(self._trainable_qdrift(node), steps=0)
            self.updates += node.steps
        elif isinstance(node, Rotation):
            fields.update(steps=node.steps, cosine=math.cos(node.angle), sine=math.sin(node.angle))
            if isinstance(node.generator, Terms):
                fields["first_term"] = self._qdrift_table(node.generator, node.angle)
                fields["slot_bits"] = node.generator.table.slot_bits
            else:
                fields["first_term"] = self._word(node.generator)
        elif isinstance(node, Sweeps):
            fields.update(step_order.order_fields(node.slicing), steps=0)
            fields["first_kind"] = self._sweeps(node, mask // 2, value // 2)
            self.updates += node.slicing.steps * len(node.terms) // len(node.slicing.split.ranks)
        if isinstance(node, Rotation | Sweeps):
            fields.update(seed=derive(node.seed), reverse=node.reverse, rate=node.rate)
        self.updates += fields["steps"]
        return tuple(fields.get(name, 0) for name in kernels.INSTRUCTION.names or ())

    def _sweeps(self, node: Sweeps, mask: int, value: int) -> int:
        """Pack a partial evolution's kinds of step, and return the row of the first."""
        slicing, terms, groups = node.slicing, node.terms, node.terms.paulis.groups
        key = (
            terms,
            slicing.split,
            slicing.sweeps,
            slicing.draws,
            node.time,
            node.rate,
            node.multipliers,
            mask,
            value,
        )
        if key in self._offsets:
            return self._offsets[key]
        x, z = (masks[groups.origins] for masks in terms.paulis.masks(self._register))
        if (terms, "groups") not in self._offsets:
            rows = np.zeros(len(x), kernels.TERM)
            rows["x"], rows["z"], rows["sign"] = kernels.real_form(x, z, 1)
            self._offsets[terms, "groups"] = self._add_terms(rows)
        kinds = step_order.kinds_of(slicing)
        # A constant coefficient has the multiplier 1, and no parameter.
        factors = np.array(node.multipliers or [(1.0, -1)] * len(x)).reshape(-1, 2)[groups.origins]
        for kind, fragment, share in zip(kinds, *slicing.kinds, strict=False):
            time, rate = share * node.time, share * node.rate
            if fragment >= len(groups):
                self._fill_matrix_kind(kind, terms, fragment - len(groups), time)
                continue
            span = slice(*groups.starts[fragment : fragment + 2])
            start = self._offsets[terms, "groups"] + span.start
            values = groups.words.coefficients[span]
            table = -1
            if fragment == DIAGONAL and len(values) > _MOST_DIAGONAL_PASSES:
                table = self._phases(z[span], time * values * factors[span, 0], mask, value)
            self._fill_kind(kind, start, time * values, rate * values, factors[span], table)
        self._offsets[key] = self._add_kinds(kinds)
        return self._offsets[key]

    def _trainable_qdrift(self, node: Rotation) -> dict[str, int]:
        """The instruction's fields for a qDRIFT evolution with trainable coefficients.

        Its words rotate by different angles, which a plain qDRIFT instruction cannot express. So it
        is packed as a partial evolution of one sweep, in which every step is drawn.
        """
        assert isinstance(node.generator, Terms)
        table, first = node.generator.table, self._qdrift_table(node.generator, node.angle)
        kinds = np.zeros(2 + len(table.keep), step_order.KIND)
        kinds["keep"][2:], kinds["alias"][2:] = table.keep, table.alias
        angles, rates = np.array([node.angle]), np.array([node.rate])
        for row, factor in enumerate(node.multipliers):
            self._fill_kind(kinds[2 + row], first + row, angles, rates, np.array([factor]), -1)
        layout = {"passes": 1, "slots": node.steps, "spare_slot": -1, "slot_bits": table.slot_bits}
        return {**layout, "first_kind": self._add_kinds(kinds)}

    def _fill_kind(
        self,
        kind: np.void,
        start: int,
        angles: np.ndarray,
        rates: np.ndarray,
        factors: np.ndarray,
        table: int,
    ) -> None:
        """Point ``kind`` to its terms from ``start`` on, and put their numbers in the pool.

        ``factors`` has a row for each term: its multiplier, and that multiplier's parameter.
        ``table`` is the position of the step's table of phases, or -1.
        """
        multipliers, parameters = factors.T
        scaled_angles = angles * multipliers
        rows = np.column_stack(
            [np.cos(scaled_angles), np.sin(scaled_angles), rates * multipliers, angles, parameters]
        )
        kind["start"], kind["end"] = start, start + len(angles)
        kind["numbers"] = self._add_numbers(np.append(rows, table))

    def _fill_matrix_kind(self, kind: np.void, terms: Terms, index: int, time: float) -> None:
        """Point ``kind`` to the matrix that evolves ``terms.others[index]`` for ``time``."""
        weight, term, places = terms.others[index]
        matrix = term.change(time * weight) + np.eye(1 << len(places))
        start = self._add_terms(self._matrix_term(matrix, [terms.wires[k] for k in places]))
        self._fill_kind(kind, start, np.zeros(1), np.zeros(1), np.array([[1.0, -1]]), -1)

    def _add_kinds(self, kinds: np.ndarray) -> int:
        self._kinds.append(kinds)
        self._kind_count += len(kinds)
        return self._kind_count - len(kinds)

    def _phases(self, z: np.ndarray, angles: np.ndarray, mask: int, value: int) -> int:
        """Pack exp(i·Σ angle·Z-word) as one table of phases, and return its place in the pool."""
        (table,) = matrices.stripes(0 * z, z, angles, len(self._register))[1]
        table[np.arange(len(table)) & mask != value] = 0
        return self._add_numbers(np.exp(1j * table).view(float))

    def _add_terms(self, terms: np.ndarray) -> int:
        self._terms.append(terms)
        self._term_count += len(terms)
        return self._term_count - len(terms)

    def _word(self, word: dict[Hashable, str]) -> int:
        """The row in ``terms`` of one Pauli word, which is packed on first use."""
        key = tuple(word.items())
        if key not in self._offsets:
            term = np.zeros(1, kernels.TERM)
            term["x"], term["z"], term["sign"] = kernels.real_form(
                *word_masks(word, self._register), 1
            )
            self._offsets[key] = self._add_terms(term)
        return self._offsets[key]

    def _qdrift_table(self, terms: Terms, angle: float) -> int:
        """Pack qDRIFT's terms with the alias table that draws them, and return the first row."""
        # Pauli words take their angle from the instruction; a matrix has it built in.
        key = (terms, angle if terms.others else None)
        if key not in self._offsets:
            table = np.zeros(len(terms.table.keep), kernels.TERM)
            table["keep"], table["alias"] = terms.table.keep, terms.table.alias
            rows = table[: len(terms.paulis)]
            rows["x"], rows["z"], signs = kernels.real_form(*terms.paulis.masks(self._register), 1)
            rows["sign"] = signs * np.sign(terms.paulis.coefficients)
            for row, (_, term, places) in enumerate(terms.others, len(rows)):
                matrix = term.change(angle) + np.eye(1 << len(places))
                wires = [terms.wires[place] for place in places]
                table[row] = self._matrix_term(
                    matrix, wires, table["keep"][row], table["alias"][row]
                )[0]
            self._offsets[key] = self._add_terms(table)
        return self._offsets[key]

    def _matrix_term(
        self, matrix: np.ndarray, wires: Sequence[Hashable], keep: int = 0, alias: int = 0
    ) -> np.ndarray:
        """Put a matrix and its index offsets in the pool, and return its ``kernels.TERM`` row."""
        side = len(matrix)
        self._widest = max(self._widest, side)
        offsets = np.zeros(1, np.int64)
        for wire in wires:
            offsets = np.add.outer(offsets, [0, 2 * bit_of(self._register, wire)]).ravel()
        start = self._add_numbers(offsets.astype(float))
        entries = self._add_matrix(matrix)
        inverse = self._add_matrix(matrix.conj().T) if self._reversible else entries
        return np.array(
            [(keep, alias, offsets[-1], start, 0, side, entries, inverse)], kernels.TERM
        )

    def _add_matrix(self, matrix: np.ndarray) -> int:
        columns = np.zeros((len(matrix), max(len(matrix), kernels.WIDTH)), complex)
        columns[:, : len(matrix)] = matrix.T
        return self._add_numbers(columns.view(float).ravel())

    def _add_numbers(self, numbers: np.ndarray) -> int:
        """Append numbers to the pool, padded to whole cache lines, and return where they start."""
        start = self._pool_size
        self._pool.append(np.append(numbers, np.zeros(-len(numbers) % 8)))
        self._pool_size += len(self._pool[-1])
        memory.require(16 * self._pool_size, "holding this circuit's matrices", "use Pauli terms")
        return start
