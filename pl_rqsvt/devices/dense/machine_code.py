"""Nodes packed into the arrays that the kernels read."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pl_rqsvt import memory
from pl_rqsvt.devices import step_order
from pl_rqsvt.devices.dense import kernels
from pl_rqsvt.devices.lowering import Block, Node, Rotation, Sweeps
from pl_rqsvt.hamiltonians import matrices, words
from pl_rqsvt.hamiltonians.groups import DIAGONAL
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.hamiltonians.terms import Terms

Register = tuple[Hashable, ...]
"""Wires from the most significant bit of a state's index to the least."""

_MOST_DIAGONAL_PASSES = 3
_NEVER = np.zeros(1, np.int64)
_ONE_CIRCUIT = np.zeros(1, np.uint64)


def bit_of(register: Register, wire: Hashable) -> int:
    return 1 << (len(register) - 1 - register.index(wire))


def word_masks(word: dict[Hashable, str], register: Register) -> tuple[np.ndarray, np.ndarray]:
    x = sum(bit_of(register, wire) for wire, letter in word.items() if letter != "Z")
    z = sum(bit_of(register, wire) for wire, letter in word.items() if letter != "X")
    return np.array([x]), np.array([z])


def padded_register(wires: Sequence[Hashable]) -> Register:
    """At least two wires, so that a state fills a vector. Idle ones go in front and stay 0."""
    return (*(("idle", k) for k in range(2 - len(wires))), *wires)


class MachineCode:
    """A circuit family, ready to run. Its size does not depend on the number of steps."""

    def __init__(self, nodes: Sequence[Node], register: Register, reversible: bool = False) -> None:
        self._register, self._reversible = register, reversible
        self._terms: list[np.ndarray] = [np.zeros(0, kernels.TERM)]
        self._pool: list[np.ndarray] = []
        self._term_count = self._kind_count = self._pool_size = 0
        self._widest = kernels.WIDTH
        self._known: dict[Hashable, int] = {}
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
        del self._terms, self._pool, self._known, self._kinds

    @property
    def is_random(self) -> bool:
        return bool(self.instructions["slot_bits"].any() or self.instructions["end_lot"].any())

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray = _ONE_CIRCUIT,
        stop: np.ndarray = _NEVER,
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
        mask = 2 * sum(bit_of(self._register, wire) for wire, _ in node.controls)
        value = 2 * sum(bit_of(self._register, wire) for wire, bit in node.controls if bit)
        lots = (derive(node.lots[0]), *node.lots[1:]) if node.lots else (0, 0, 0)
        fields: dict[str, Any] = {"steps": 1, "control_mask": mask, "control_value": value}
        fields.update(zip(("lot_seed", "first_lot", "end_lot"), lots, strict=True), parameter=-1)
        if isinstance(node, Block):
            fields["first_term"] = self._add_terms(self._matrix_term(node.matrix, node.wires))
        elif isinstance(node, Rotation) and node.multipliers:
            fields.update(self._own_angles(node), steps=0)
            self.updates += node.steps
        elif isinstance(node, Rotation):
            fields.update(steps=node.steps, cosine=math.cos(node.angle), sine=math.sin(node.angle))
            if isinstance(node.generator, Terms):
                fields["first_term"] = self._table(node.generator, node.angle)
                fields["slot_bits"] = node.generator.table.slot_bits
            else:
                fields["first_term"] = self._word(node.generator)
        elif isinstance(node, Sweeps):
            fields.update(step_order.order_fields(node.slicing), steps=0)
            fields["first_kind"] = self._sweeps(node, mask // 2, value // 2)
            self.updates += node.slicing.steps * len(node.terms) // len(node.slicing.split.ranks)
        if isinstance(node, Rotation | Sweeps):
            fields.update(seed=derive(node.seed), reverse=node.reverse)
            fields.update(parameter=node.parameter, rate=node.rate)
        fields["has_own_parameters"] = any(slot >= 0 for _, slot in node.multipliers)
        self.updates += fields["steps"]
        return tuple(fields.get(name, 0) for name in kernels.INSTRUCTION.names or ())

    def _sweeps(self, node: Sweeps, mask: int, value: int) -> int:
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
        if key in self._known:
            return self._known[key]
        bits = [len(self._register) - 1 - self._register.index(wire) for wire in terms.wires]
        x, z = (words.index_masks(part, bits) for part in groups.words[:2])
        if (terms, "groups") not in self._known:
            rows = np.zeros(len(x), kernels.TERM)
            rows["x"], rows["z"], rows["sign"] = kernels.real_form(x, z, 1)
            self._known[terms, "groups"] = self._add_terms(rows)
        kinds = step_order.kinds_of(slicing)
        factors = np.array(node.multipliers or [(1.0, -1)] * len(x)).reshape(-1, 2)[groups.origins]
        for kind, piece, share in zip(kinds, *slicing.kinds, strict=False):
            time, rate = share * node.time, share * node.rate
            if piece < len(groups):
                own = slice(*groups.starts[piece : piece + 2])
                start, values = (
                    self._known[terms, "groups"] + own.start,
                    groups.words.coefficients[own],
                )
                table = -1
                if piece == DIAGONAL and len(values) > _MOST_DIAGONAL_PASSES:
                    table = self._phases(z[own], time * values * factors[own, 0], mask, value)
                self._fill(kind, start, time * values, rate * values, factors[own], table)
            else:
                weight, term, places = terms.others[piece - len(groups)]
                matrix = term.change(time * weight) + np.eye(1 << len(places))
                start = self._add_terms(self._matrix_term(matrix, [terms.wires[k] for k in places]))
                self._fill(kind, start, np.zeros(1), np.zeros(1), np.array([[1.0, -1]]), -1)
        self._known[key] = self._add_kinds(kinds)
        return self._known[key]

    def _own_angles(self, node: Rotation) -> dict[str, int]:
        """qDRIFT whose words turn by different angles is one sweep of nothing but draws."""
        assert isinstance(node.generator, Terms)
        table, first = node.generator.table, self._table(node.generator, node.angle)
        kinds = np.zeros(2 + len(table.keep), step_order.KIND)
        kinds["keep"][2:], kinds["alias"][2:] = table.keep, table.alias
        angles, rates = np.array([node.angle]), np.array([node.rate])
        for row, factor in enumerate(node.multipliers):
            self._fill(kinds[2 + row], first + row, angles, rates, np.array([factor]), -1)
        layout = {"passes": 1, "slots": node.steps, "spare_slot": -1, "slot_bits": table.slot_bits}
        return {**layout, "first_kind": self._add_kinds(kinds)}

    def _fill(
        self,
        kind: Any,
        start: int,
        angles: np.ndarray,
        rates: np.ndarray,
        factors: np.ndarray,
        table: int,
    ) -> None:
        """``factors`` has a row for each term: its multiplier, and that one's parameter."""
        multipliers, parameters = factors.T
        turns = angles * multipliers
        rows = np.column_stack(
            [np.cos(turns), np.sin(turns), rates * multipliers, angles, parameters]
        )
        kind["start"], kind["end"] = start, start + len(angles)
        kind["numbers"] = self._add_numbers(np.append(rows, table))

    def _add_kinds(self, kinds: np.ndarray) -> int:
        self._kinds.append(kinds)
        self._kind_count += len(kinds)
        return self._kind_count - len(kinds)

    def _phases(self, z: np.ndarray, angles: np.ndarray, mask: int, value: int) -> int:
        """The whole diagonal as one table, which one pass applies."""
        (table,) = matrices.stripes(0 * z, z, angles, len(self._register))[1]
        table[np.arange(len(table)) & mask != value] = 0
        return self._add_numbers(np.exp(1j * table).view(float))

    def _add_terms(self, terms: np.ndarray) -> int:
        self._terms.append(terms)
        self._term_count += len(terms)
        return self._term_count - len(terms)

    def _word(self, word: dict[Hashable, str]) -> int:
        key = tuple(word.items())
        if key not in self._known:
            term = np.zeros(1, kernels.TERM)
            term["x"], term["z"], term["sign"] = kernels.real_form(
                *word_masks(word, self._register), 1
            )
            self._known[key] = self._add_terms(term)
        return self._known[key]

    def _table(self, terms: Terms, angle: float) -> int:
        # Pauli words take their angle from the instruction; a matrix has it built in.
        key = (terms, angle if terms.others else None)
        if key not in self._known:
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
            self._known[key] = self._add_terms(table)
        return self._known[key]

    def _matrix_term(
        self, matrix: np.ndarray, wires: Sequence[Hashable], keep: int = 0, alias: int = 0
    ) -> np.ndarray:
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
        start = self._pool_size
        self._pool.append(np.append(numbers, np.zeros(-len(numbers) % 8)))
        self._pool_size += len(self._pool[-1])
        memory.require(16 * self._pool_size, "holding this circuit's matrices", "use Pauli terms")
        return start
