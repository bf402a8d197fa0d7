"""Running a ``SectorCircuit`` on a sector of strings, one run of steps at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.devices import step_order
from pl_rqsvt.devices.lowering import Node, Rotation, Sweeps
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.kernels import INSTRUCTION
from pl_rqsvt.devices.sector.speeds import evolution_seconds
from pl_rqsvt.devices.sector.states import SectorStates, in_sector
from pl_rqsvt.devices.states import Action, States
from pl_rqsvt.hamiltonians.sampling import derive, random_bits
from pl_rqsvt.hamiltonians.strings import kernels
from pl_rqsvt.hamiltonians.strings.entries import StringEntries
from pl_rqsvt.hamiltonians.strings.sector import StringSector
from pl_rqsvt.support.threads import Team, usable_cores

_STEPS_AT_ONCE = 1 << 16
_ROWS_AT_ONCE = 1 << 16


class HostState:
    """Evolves a state in place, with a column for each branch. A subclass may work on a copy."""

    def __init__(
        self, entries: StringEntries, state: np.ndarray, stop: np.ndarray, threads: int
    ) -> None:
        self._entries, self._state, self._stop = entries, state, stop
        self._team = Team(min(threads, usable_cores()))

    def rotate(self, run: np.ndarray, times: np.ndarray, signs: np.ndarray) -> None:
        """Apply the pieces of these numbers, each for its time."""
        tables = self._entries.tables
        self._team(kernels.rotate, *tables, run, times, signs, self._state, self._stop)

    def turn_phases(self, time: float, signs: np.ndarray) -> None:
        self._team(kernels.turn_phases, self._entries.diagonal, time, signs, self._state)

    def apply(self, gate: np.ndarray) -> None:
        """Apply a gate to the ancilla. Without one, the gate is a phase."""
        if self._state.shape[1] == 1:
            self._state *= gate[0, 0]
        else:
            self._team(kernels.mix_branches, np.asarray(gate, complex), self._state)

    def has_conjugate_branches(self) -> bool:
        blocks = np.array_split(self._state, 1 + len(self._state) // _ROWS_AT_ONCE)
        return all(np.array_equal(block[:, 0].conj(), block[:, 1]) for block in blocks)

    def conjugate_first_branch(self) -> None:
        """Put that into the second."""
        np.conjugate(self._state[:, 0], out=self._state[:, 1])

    def fetched(self) -> np.ndarray:
        """The array that was given, with the state as it is now."""
        return self._state


class StringCode:
    """A random circuit for the kernels of strings, with the interface of ``SectorCode``."""

    def __init__(self, circuit: SectorCircuit, holder: type[HostState] = HostState) -> None:
        assert isinstance(circuit.sector, StringSector)
        self.circuit, self._sector, self._holder = circuit, circuit.sector, holder
        self._slicings = [node.slicing for node in circuit.nodes if isinstance(node, Sweeps)]
        self.is_random = any(slicing.draws for slicing in self._slicings)

    def for_circuit(self, circuit: SectorCircuit) -> "StringCode":
        return StringCode(circuit, self._holder)

    @property
    def initial(self) -> np.ndarray:
        return self.circuit.initial

    @cached_property
    def updates(self) -> int:
        """About how many amplitudes one circuit writes."""
        seconds = len(self._slicings) * evolution_seconds(self._sector, self._slicings[0])
        return int(seconds / fitted.FRAGMENT_SECONDS_PER_AMPLITUDE) + 1

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray,
        stop: np.ndarray,
        gradient: np.ndarray | None = None,
        threads: int = 1,
    ) -> None:
        """Evolve ``states[circuit, vector]`` in place; backwards to fill a ``gradient``.

        Only gates on the ancilla have derivatives here, and evolutions have none.
        """
        # The kernels work on addresses and check nothing.
        assert len(states) == len(circuits) and states.shape[2:] == self.circuit.shape
        assert states.flags.c_contiguous and states.dtype == complex
        for vectors, key in zip(states, circuits, strict=True):
            held = [self._holder(self._sector.entries, each, stop, threads) for each in vectors]
            self._run_one(held, key, stop, gradient)
            # On a GPU, the next circuit's states need this room.
            held.clear()

    def _run_one(
        self, held: list[HostState], key: np.uint64, stop: np.ndarray, gradient: np.ndarray | None
    ) -> None:
        is_backward = gradient is not None
        for node in self.circuit.nodes[::-1] if is_backward else self.circuit.nodes:
            if gradient is not None and node.parameter >= 0:
                gradient[:, node.parameter] += self._derivatives(node, held)
            for state in held:
                self._apply(node, state, key, is_backward, stop)
        for state in held:
            state.fetched()

    def _derivatives(self, node: Node, held: list[HostState]) -> np.ndarray:
        """2·Re⟨λ|i·G|ψ⟩ times the angle's rate, for the first vector ψ and each other one λ."""
        assert isinstance(node, Rotation)
        state, *others = (each.fetched() for each in held)
        width = state.shape[1]
        moved = state @ (1j * self.circuit.gate(node)[1][:width, :width]).T
        return 2 * node.rate * np.array([np.vdot(each, moved).real for each in others])

    def _apply(
        self, node: Node, state: HostState, key: np.uint64, is_backward: bool, stop: np.ndarray
    ) -> None:
        if not isinstance(node, Sweeps):
            gate = self.circuit.gate(node)[0]
            state.apply(gate.conj().T if is_backward else gate)
            return
        signs = np.array(self.circuit.signs(node)[: self.circuit.shape[1]])
        # Under a real Z⊗H, two branches that are each other's conjugates stay so.
        is_opposite = len(signs) == 2 and signs[0] == -signs[1]
        is_mirrored = is_opposite and self._sector.entries.is_real
        evolves_one_branch = is_mirrored and state.has_conjugate_branches()
        if evolves_one_branch:
            signs[1] = 0
        time = -node.time if is_backward else node.time
        for fragments, shares in self._runs(node, key, node.reverse != is_backward):
            if stop[0]:
                return
            if fragments[0]:
                state.rotate(fragments - 1, time * shares, signs)
            else:
                state.turn_phases(time * shares.sum(), signs)
        if evolves_one_branch:
            state.conjugate_first_branch()

    def _runs(
        self, node: Sweeps, key: np.uint64, is_reversed: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The evolution's steps, as fragments and their shares of the time, one run at a time."""
        slicing, instruction = node.slicing, np.zeros(1, INSTRUCTION)[0]
        for name, value in step_order.order_fields(slicing).items():
            instruction[name] = value
        (stream,) = random_bits(np.array([derive(node.seed)], np.uint64), np.array([key]))
        table, (fragments, shares) = step_order.kinds_of(slicing), slicing.kinds
        listed = np.empty(_STEPS_AT_ONCE, np.int64)
        for done in range(0, slicing.passes * slicing.slots, _STEPS_AT_ONCE):
            count = step_order.fill_kinds(instruction, table, stream, done, is_reversed, listed)
            ends = np.flatnonzero(np.diff(self._sector.run_keys[fragments[listed[:count]]])) + 1
            for kinds in filter(len, np.split(listed[:count], ends)):
                yield fragments[kinds], shares[kinds]

    def states(self, rows: np.ndarray) -> States:
        """The final amplitudes ``rows``, ready to be measured."""
        return SectorStates.of(rows, self.circuit)

    def action(self, observable: Action) -> Action:
        """An observable of the whole register, as an action on this sector's states."""
        return in_sector(observable, self.circuit)
