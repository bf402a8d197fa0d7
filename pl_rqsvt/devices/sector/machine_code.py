"""Packing a ``SectorCircuit`` into the arrays that the sector kernel reads."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from pl_rqsvt.devices import step_order
from pl_rqsvt.devices.lowering import Node, Sweeps
from pl_rqsvt.devices.sector import kernels
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.speeds import fragment_seconds
from pl_rqsvt.devices.sector.states import SectorStates, in_sector
from pl_rqsvt.devices.states import Action, States
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.support import memory
from pl_rqsvt.support.threads import Team, usable_cores

# Threads synchronise after every step, which pays only if each gets this many pairs of a typical
# group.
_LEAST_PAIRS_FOR_A_THREAD = 1000


class SectorCode:
    """A random circuit, packed for the sector kernel, as ``MachineCode`` is for the dense one.

    A state has a row for each basis state of the sector, and a column for each bit of the ancilla.
    """

    def __init__(self, circuit: SectorCircuit) -> None:
        self.circuit, self.initial = circuit, circuit.initial
        self._entries = entries = circuit.sector.entries
        self._fragments = np.zeros(len(entries.is_imaginary), kernels.FRAGMENT)
        self._fragments["pairs"] = entries.pairs.ctypes.data + 8 * entries.pair_starts[:-1]
        self._fragments["count"] = np.diff(entries.pair_starts)
        self._fragments["values"] = entries.values.ctypes.data + 8 * entries.value_starts[:-1]
        self._fragments["is_imaginary"] = entries.is_imaginary
        self._fragments[0] = (0, len(entries.diagonal), entries.diagonal.ctypes.data, 0)
        # The kernel reaches these by address, so they must live as long as it does.
        self._kept_alive: list[np.ndarray] = []
        self._tables: dict[Hashable, int] = {}
        self._kinds = np.zeros(0, step_order.KIND)
        self._instructions = np.zeros(len(circuit.nodes), kernels.INSTRUCTION)
        for instruction, node in zip(self._instructions, circuit.nodes, strict=True):
            for name, value in self._fields(node).items():
                instruction[name] = value

    def for_circuit(self, circuit: SectorCircuit) -> "SectorCode":
        return SectorCode(circuit)

    @property
    def is_random(self) -> bool:
        return bool(self._instructions["slot_bits"].any())

    @cached_property
    def updates(self) -> int:
        """About how many amplitudes one circuit writes."""
        seconds = fragment_seconds(self.circuit.sector)
        slicings = [node.slicing for node in self.circuit.nodes if isinstance(node, Sweeps)]
        return int(len(slicings) * slicings[0].fragment_counts() @ seconds / 3e-10) + 1

    def _address(self, numbers: np.ndarray) -> int:
        """The address of ``numbers``, which stays valid as long as this object lives."""
        self._kept_alive.append(np.ascontiguousarray(numbers))
        return self._kept_alive[-1].ctypes.data

    def _fields(self, node: Node) -> dict[str, float]:
        """The fields of a node's row of ``kernels.INSTRUCTION``."""
        fields = {"parameter": node.parameter, "rate": getattr(node, "rate", 0.0)}
        if not isinstance(node, Sweeps):
            numbers = kernels.gate_numbers(*self.circuit.gate(node))
            return {**fields, "numbers": self._address(numbers)}
        # The inverse has the same cosines and sines, under the opposite sign.
        signs = tuple(node.rate * sign for sign in self.circuit.signs(node))
        return {
            **fields,
            **step_order.order_fields(node.slicing),
            "first_kind": self._table(node),
            "seed": derive(node.seed),
            "reverse": node.reverse,
            "numbers": self._address(kernels.sign_numbers((signs[0], signs[1]))),
        }

    def _table(self, node: Sweeps) -> int:
        """Tabulate the cosines and sines of an evolution, and return its first kind's row."""
        slicing, time, entries = node.slicing, node.rate * node.time, self._entries
        key = (slicing.split, slicing.sweeps, slicing.draws, time)
        if key not in self._tables:
            kinds, (fragments, shares) = step_order.kinds_of(slicing), slicing.kinds
            values = [
                entries.values[slice(*entries.value_starts[fragment : fragment + 2])]
                if fragment
                else entries.diagonal
                for fragment in fragments
            ]
            lengths = np.array([len(fragment_values) for fragment_values in values])
            memory.require(
                32 * int(lengths.sum()) * (len(self._tables) + 1),
                "tabulating the evolutions' angles",
                "use fewer different times",
            )
            angles = np.concatenate(values) * np.repeat(time * shares, lengths)
            cos_sin = np.empty((len(angles), 2))
            np.cos(angles, out=cos_sin[:, 0])
            np.sin(angles, out=cos_sin[:, 1])
            kinds["start"][: len(fragments)] = fragments
            byte_offsets = 16 * (np.cumsum(lengths) - lengths)
            kinds["numbers"][: len(fragments)] = self._address(cos_sin) + byte_offsets
            self._tables[key], self._kinds = len(self._kinds), np.append(self._kinds, kinds)
        return self._tables[key]

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray,
        stop: np.ndarray,
        gradient: np.ndarray | None = None,
        threads: int = 1,
    ) -> None:
        """Evolve ``states[circuit, vector]`` in place; backwards to fill a ``gradient``."""
        # The kernel works on addresses and checks nothing.
        assert len(states) == len(circuits) and states.shape[2:] == self.initial.shape
        assert states.flags.c_contiguous and states.dtype == complex
        typical = len(self._entries.pairs) // len(self._fragments)
        parts = max(min(threads, usable_cores(), typical // _LEAST_PAIRS_FOR_A_THREAD), 1)
        shape = (0, 0) if gradient is None else gradient.shape
        gradients = np.zeros((parts, *shape))
        counters = np.zeros(kernels.COUNTER_STRIDE * parts, np.int64)
        code = (self._instructions, self._kinds, self._fragments, self._entries.row_bits)
        work = (circuits, states, gradient is not None, gradients, stop, counters)
        Team(parts)(kernels.run, *code, *work)
        if gradient is not None:
            gradient += gradients.sum(axis=0)

    def states(self, rows: np.ndarray) -> States:
        """The final amplitudes ``rows``, ready to be measured."""
        return SectorStates.of(rows, self.circuit)

    def action(self, observable: Action) -> Action:
        """An observable of the whole register, as an action on this sector's states."""
        return in_sector(observable, self.circuit)
