"""The device ``rqsvt.qubit``, which simulates sampled circuits as state vectors."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript

from pl_rqsvt.devices import wide_shots
from pl_rqsvt.devices.abilities import Abilities
from pl_rqsvt.devices.base import Reader, Result, Simulator, is_postselected, is_wide
from pl_rqsvt.devices.dense.kernels import aligned_empty
from pl_rqsvt.devices.dense.machine_code import MachineCode, Register, padded_register
from pl_rqsvt.devices.lowering import ensemble_of, lower, not_differentiable, primitives
from pl_rqsvt.devices.readout import used_wires
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.costs import SectorCosts
from pl_rqsvt.devices.sector.machine_code import SectorCode
from pl_rqsvt.devices.sector.stages import Stages
from pl_rqsvt.devices.sector.string_code import StringCode
from pl_rqsvt.devices.shared_starts import SlicedCircuit
from pl_rqsvt.devices.states import Action, PureStates, States, as_copies
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.strings.sector import StringSector
from pl_rqsvt.support import checks, memory
from pl_rqsvt.support.threads import in_threads, limited_to, stoppable_pool
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.nesting import draws_anything, is_random
from pl_rqsvt.templates.partial import PartialEvolution

_AMPLITUDES_IN_A_BLOCK = 1 << 16
_UPDATES_IN_A_BLOCK = 1 << 26
_SURELY_FITTING_QUBITS = 16

_CircuitBlock = tuple[int, np.ndarray]
"""Consecutive circuits that one thread runs: the index of the first, and the keys of all."""


class QubitDevice(Simulator):
    """Samples random circuits in compiled code, on all cores, and differentiates them.

    Partial and Trotter evolutions keep a state within the basis states that its Hamiltonian can
    reach. The device finds that sector and simulates only it, step by step.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        seed: For shot noise. The circuits have seeds of their own.
        threads: By default, Numba's thread count. Results do not depend on it.
    """

    name = "rqsvt.qubit"
    abilities = Abilities(
        runs_descriptions=True, shares_starts=True, draws_shots_at_once=True, costs=SectorCosts
    )
    _NEEDS_STRINGS = False

    def check_size(self, qubits: int, vectors: int = 1) -> None:
        memory.require(
            16 * (vectors + 3) * self.threads << qubits,
            f"simulating {qubits} qubits on {self.threads} threads",
            "use fewer qubits or threads, or ask resources() what the run would cost",
        )

    def sector_for(
        self, operations: Sequence[Operator], register: Register, trainable: Sequence[int] = ()
    ) -> SectorCircuit | None:
        """The circuit restricted to its sector, or None if it needs the whole state vector.

        Only partial and Trotter evolutions qualify. They apply whole groups of words, which
        preserve the sector. The single words of qDRIFT do not, in general.
        """
        evolutions = [op for op in operations if isinstance(op, Evolution)]
        if not evolutions or not all(isinstance(op, PartialEvolution) for op in evolutions):
            return None
        return SectorCircuit.of(operations, register, trainable, self._NEEDS_STRINGS)

    def check_circuit(self, operations: Sequence[Operator], wires: Sequence[Hashable]) -> None:
        if len(wires) > _SURELY_FITTING_QUBITS:
            self._checked_sector(primitives(operations), padded_register(wires), (), 1)

    def _checked_sector(
        self,
        operations: Sequence[Operator],
        register: Register,
        trainable: Sequence[int],
        vectors: int,
    ) -> SectorCircuit | None:
        """As ``sector_for``, but refuse a circuit whose ``vectors`` states do not fit in memory."""
        circuit = self.sector_for(operations, register, trainable)
        if circuit is None:
            self.check_size(len(register), vectors)
        else:
            # Threads share one circuit's work unless there are several random ones.
            at_once = self.threads if draws_anything(filter(is_random, operations)) else 1
            circuit.require_room(vectors * at_once)
        return circuit

    def _code(
        self,
        operations: Sequence[Operator],
        register: Register,
        trainable: Sequence[int] = (),
        observables: int = 0,
    ) -> "_Code":
        """Pack the circuit for the sector kernel if it can run there, or else for the dense one."""
        circuit = self._checked_sector(operations, register, trainable, 1 + observables)
        if circuit is not None:
            return self._sector_code(circuit)
        stages = None if observables else Stages.of(operations, register)
        if stages:
            work = partial(_evolved, self._sector_code(stages.first), threads=self.threads)
            (rows,) = in_threads(work, [np.zeros(1, np.uint64)], 1)
            return self._code(stages.rest_from(rows[0]), register)
        return _DenseCode(operations, register, trainable, reversible=observables > 0)

    def _sector_code(self, circuit: SectorCircuit) -> SectorCode | StringCode:
        has_strings = isinstance(circuit.sector, StringSector)
        return StringCode(circuit) if has_strings else SectorCode(circuit)

    def _with_thread_share(
        self, blocks: Iterator[_CircuitBlock]
    ) -> tuple[Iterator[_CircuitBlock], int]:
        """The blocks, and how many threads each gets: more than one only if blocks are few."""
        first = list(islice(blocks, self.threads))
        return chain(first, blocks), self.threads // len(first)

    def read(
        self,
        operations: Sequence[Operator],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        code = self._code(operations, register)
        blocks, threads = self._with_thread_share(
            _blocks(circuits if code.is_random else 0, code, register)
        )

        def work(block: _CircuitBlock, stop: np.ndarray) -> list[Result]:
            start, keys = block
            states = code.states(_evolved(code, keys, stop, threads))
            batches = [(states, start)] if code.is_random else as_copies(states, circuits)
            with limited_to(threads):
                return [reader(*batch) for batch in batches]

        return chain.from_iterable(in_threads(work, blocks, self.threads))

    def states_along(
        self, circuits: Sequence[SlicedCircuit], register: Register
    ) -> Iterator[States]:
        """The final state of each circuit in one of ``shared_starts.chains``, from a single pass.

        The pass works in place, so each state must be read before the next is asked for.
        """
        shortest = primitives([*circuits[0].opening, circuits[0].slices])
        if any(each.remainder is not None for each in circuits):
            self._checked_sector(shortest, register, (), 2)  # Those run on a copy of the state.
        return _states_along(self._code(shortest, register), circuits, register, self.threads)

    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        if is_postselected(tape.operations):
            raise not_differentiable("a post-selected mid-circuit measurement")
        code = self._code(tape.operations, register, tape.trainable_params, len(observables))
        actions = list(map(code.action, observables))
        circuits = ensemble_of(tape.operations) if code.is_random else 0
        blocks, threads = self._with_thread_share(
            _blocks(circuits, code, register, len(observables))
        )

        def work(block: _CircuitBlock, stop: np.ndarray) -> tuple[int, np.ndarray]:
            _, circuits = block
            final = _evolved(code, circuits, stop, threads)
            # The adjoint method runs each final state ψ backwards, along with Oψ for each O.
            vectors = aligned_empty(len(circuits), 1 + len(actions), *code.initial.shape)
            vectors[:, 0] = final
            for row, action in enumerate(actions, 1):
                vectors[:, row] = action(final)
            flat = vectors.reshape(*vectors.shape[:2], -1).view(float)
            values = np.einsum("ij,ikj->k", flat[:, 0], flat[:, 1:])
            gradient = np.zeros((len(actions), len(tape.trainable_params)))
            code.run(vectors, circuits, stop, gradient, threads)
            return len(circuits), np.column_stack([values, gradient])

        count, sums = 0, np.zeros((len(observables), 1 + len(tape.trainable_params)))
        for size, block in in_threads(work, blocks, self.threads):
            count, sums = count + size, sums + block
        return sums[:, 0] / count, sums[:, 1:] / count

    def measure_one(self, tape: QuantumScript, register: Register, rng: np.random.Generator) -> Any:
        circuit, wires = ensemble_of(tape.operations), used_wires(register)
        (final,) = self.read(tape.operations, register, lambda states, _: states, circuit)
        if is_wide(tape) and wide_shots.can_be_sampled(tape):
            return wide_shots.sampled_results(final, tape, rng)
        state = final.rows[0][: 1 << len(wires)]
        if is_postselected(tape.operations):
            state = state / np.sqrt(checked_survival(np.vdot(state, state).real))
        return qml.devices.qubit.measure_final_state(
            numbered_measurements(tape, wires), state.reshape([2] * len(wires)), False, rng=rng
        )


def numbered_measurements(tape: QuantumScript, wires: Sequence[Hashable]) -> QuantumScript:
    """A tape of only the measurements, on wires 0, 1, …, as PennyLane's own code expects."""
    numbers = {wire: k for k, wire in enumerate(wires)}
    with qml.QueuingManager.stop_recording():
        measurements = [measured.map_wires(numbers) for measured in tape.measurements]
        return QuantumScript([qml.I(k) for k in numbers.values()], measurements, shots=tape.shots)


def checked_survival(probability: float) -> float:
    """The probability of passing the post-selection, which must not be zero."""
    if probability < 1e-28:
        raise ValueError(f"postselect must be a possible outcome, got probability {probability:g}")
    return probability


def initial_state(operations: Sequence[Operator], register: Register) -> np.ndarray:
    """The state vector that the first operation prepares, or |0…0⟩ if it is no preparation."""
    if operations and isinstance(operations[0], qml.QubitDensityMatrix):
        raise qml.exceptions.DeviceError("QubitDensityMatrix needs the device rqsvt.mixed")
    if operations and isinstance(operations[0], StatePrepBase):
        vector = operations[0].state_vector(wire_order=qml.wires.Wires(list(register)))
        vector = vector.toarray() if hasattr(vector, "toarray") else constant(vector)
        return checks.finite_array("the prepared state", vector).astype(complex).ravel()
    return np.eye(1, 1 << len(register), dtype=complex)[0]


class _DenseCode:
    """A ``MachineCode`` and its initial state, with the same interface as ``SectorCode``."""

    def __init__(
        self,
        operations: Sequence[Operator],
        register: Register,
        trainable: Sequence[int],
        reversible: bool,
    ) -> None:
        self._code = MachineCode(lower(operations, trainable), register, reversible)
        self._register, self.initial = register, initial_state(operations, register)
        self.is_random, self.updates = self._code.is_random, self._code.updates

    def run(
        self,
        states: np.ndarray,
        circuits: np.ndarray,
        stop: np.ndarray,
        gradient: np.ndarray | None = None,
        threads: int = 1,
    ) -> None:
        self._code.run(states, circuits, stop, gradient)

    def states(self, rows: np.ndarray) -> States:
        return PureStates(rows, self._register)

    def action(self, observable: Action) -> Action:
        return observable


_Code = _DenseCode | SectorCode | StringCode


def _evolved(code: _Code, circuits: np.ndarray, stop: np.ndarray, threads: int) -> np.ndarray:
    """The final state of each circuit whose key is in ``circuits``."""
    states = aligned_empty(len(circuits), 1, *code.initial.shape)
    states[:] = code.initial
    code.run(states, circuits, stop, threads=threads)
    return states[:, 0]


def _states_along(
    shortest: _Code, circuits: Sequence[SlicedCircuit], register: Register, threads: int
) -> Iterator[States]:
    """Run ``shortest``, which is the first circuit but for its remainder, and go on from there."""

    def code_of(evolution: PartialEvolution) -> _Code:
        if isinstance(shortest, _DenseCode):
            return _DenseCode([evolution], register, (), reversible=False)
        return shortest.for_circuit(replace(shortest.circuit, nodes=lower([evolution])))

    shared, own = (aligned_empty(1, 1, *shortest.initial.shape) for _ in range(2))
    shared[:] = shortest.initial

    def advance(further: _Code | None, remainder: _Code | None, stop: np.ndarray) -> np.ndarray:
        keys = np.zeros(1, np.uint64)
        if further is not None:
            further.run(shared, keys, stop, threads=threads)
        if remainder is None:
            return shared[:, 0]
        own[:] = shared
        remainder.run(own, keys, stop, threads=threads)
        return own[:, 0]

    # Evenly spaced times add the same sweeps again and again, so the last code is kept: one for
    # sweeps that begin a slice, and one for sweeps that begin in its middle.
    done, added, codes = circuits[0].sweeps, [0, 0], [shortest, shortest]
    with stoppable_pool(1) as (pool, stop):
        for circuit in circuits:
            more, half = circuit.sweeps - done, done % 2
            if more not in (0, added[half]):
                added[half], codes[half] = more, code_of(circuit.last_sweeps(more))
            further = codes[half] if more or circuit is circuits[0] else None
            remainder = None if circuit.remainder is None else code_of(circuit.remainder)
            rows = pool.submit(advance, further, remainder, stop).result()
            done = circuit.sweeps
            yield shortest.states(rows)


def _blocks(
    circuits: Ensemble | int, code: _Code, register: Register, vectors: int = 1
) -> Iterator[_CircuitBlock]:
    """Cut the circuits into blocks of bounded memory and work.

    The cuts depend on the job and never on the thread count, so the rounding of the sums does not
    either.
    """
    if not isinstance(circuits, Ensemble):
        return iter([(0, np.array([circuits], np.uint64))])
    # A reader may expand a sector's states to the whole register.
    amplitudes, updates = max(code.initial.size, (1 << len(register)) // 64), code.updates
    size = min(_AMPLITUDES_IN_A_BLOCK // (amplitudes * vectors), _UPDATES_IN_A_BLOCK // updates)
    # Small jobs are still shared out, in blocks large enough to be worth waking a thread.
    size = min(size, max(-(-circuits.count // 16), _UPDATES_IN_A_BLOCK // 16 // updates))
    return ((block.start, block.circuits()) for block in circuits.split(max(size, 1)))
