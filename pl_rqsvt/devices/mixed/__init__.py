"""The device ``rqsvt.mixed``."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.qubit_mixed.simulate import measure_final_state
from pennylane.tape import QuantumScript

from pl_rqsvt import memory
from pl_rqsvt.devices.base import Reader, Result, Simulator
from pl_rqsvt.devices.dense.machine_code import MachineCode, Register
from pl_rqsvt.devices.lowering import (
    Node,
    Rotation,
    Sweeps,
    evolved_terms,
    lower,
    not_differentiable,
)
from pl_rqsvt.devices.mixed.channels import MeanEvolution, MeanSweeps
from pl_rqsvt.devices.qubit import initial_state, is_postselected, numbered_measurements, surviving
from pl_rqsvt.devices.readout import used_wires
from pl_rqsvt.devices.states import Action, MeanState, as_copies, gate_action, sandwich
from pl_rqsvt.devices.threads import Team, in_threads
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.states import checked_density_matrix
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.chance import LOTS

# On fewer, handing work to a thread takes longer than the work.
_LEAST_SHARED_QUBITS = 8

_Pullback = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes an observable back through some nodes, and adds its derivatives to the second array."""


class MixedDevice(Simulator):
    """The exact mean over all random circuits, as a density matrix, with gradients.

    Every random operation is averaged on its own, whatever its seed. The cost grows with λt and
    4^qubits, but not with the number of qDRIFT's steps.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        seed: For shot noise. Each shot behaves as if it came from a fresh circuit.
        threads: By default, Numba's thread count.
    """

    name = "rqsvt.mixed"
    averages_exactly = True

    def check_size(self, qubits: int, matrices: int = 10) -> None:
        memory.require(
            16 * matrices << 2 * qubits,
            f"{matrices} density matrices on {qubits} qubits",
            "use fewer qubits, or sample on rqsvt.qubit",
        )

    def read(
        self,
        operations: Sequence[Any],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        self.check_size(len(register))
        nodes, initial = lower(operations), _initial(operations, register)
        means = in_threads(
            lambda rows, stop: _Walk(register, stop, self.threads).forward(nodes, rows)[0],
            [initial],
            1,
        )
        return (
            reader(*each)
            for rows in means
            for each in as_copies(MeanState(rows, register), circuits)
        )

    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        if is_postselected(tape.operations):
            raise not_differentiable("a post-selected mid-circuit measurement")
        nodes = lower(tape.operations, tape.trainable_params)
        if any(node.multipliers for node in nodes):
            raise not_differentiable("a Hamiltonian's coefficients")
        evolutions = [node for node in nodes if _is_evolution(node)]
        if any(isinstance(node, Rotation | Sweeps) and node.parameter >= 0 for node in evolutions):
            raise not_differentiable("an evolution's time")
        cells = 8 if any(node.lots for node in nodes) else 1
        self.check_size(len(register), 16 + cells * len(evolutions))

        def forward(_: None, stop: np.ndarray) -> tuple[np.ndarray, _Pullback]:
            walk.stop = stop
            return walk.forward(nodes, _initial(tape.operations, register))

        walk = _Walk(register, np.zeros(1, np.int64), self.threads, keep=True)
        ((rows, pullback),) = in_threads(forward, [None], 1)

        def backward(observable: Action, stop: np.ndarray) -> np.ndarray:
            walk.stop = stop
            gradient = np.zeros(len(tape.trainable_params))
            pullback(observable(np.eye(len(rows), dtype=complex)), gradient)
            return gradient

        values = [np.trace(observable(rows)).real for observable in observables]
        return np.array(values), np.array(list(in_threads(backward, observables, 1)))

    def measure_one(self, tape: QuantumScript, register: Register, rng: np.random.Generator) -> Any:
        wires = used_wires(register)
        side = 1 << len(wires)
        (state,) = self.read(
            tape.operations, register, lambda states, _: states.rows.T[:side, :side], 0
        )
        if is_postselected(tape.operations):
            state = state / surviving(np.trace(state).real)
        return measure_final_state(
            numbered_measurements(tape, wires), state.reshape([2] * 2 * len(wires)), False, rng=rng
        )


def _initial(operations: Sequence[Any], register: Register) -> np.ndarray:
    if not operations or not isinstance(operations[0], qml.QubitDensityMatrix):
        vector = initial_state(operations, register)
        return np.outer(vector.conj(), vector)
    wires = list(operations[0].wires)
    given = checked_density_matrix(
        "the density matrix", constant(operations[0].data[0]), len(wires)
    )
    others = [wire for wire in register if wire not in wires]
    whole = np.kron(np.diag(np.eye(1, 1 << len(others))[0]), given)
    return qml.math.expand_matrix(whole, others + wires, list(register)).T.astype(complex)


def _is_evolution(node: Node) -> bool:
    """One that draws nothing is just gates."""
    return bool(node.slicing.draws) if isinstance(node, Sweeps) else bool(evolved_terms(node))


class _Walk:
    """Takes a density matrix through nodes, and returns the way back for its observables."""

    def __init__(
        self, register: Register, stop: np.ndarray, threads: int, keep: bool = False
    ) -> None:
        self.register, self.stop, self._keep = register, stop, keep
        self._team = Team(threads if len(register) >= _LEAST_SHARED_QUBITS else 1)
        self._channels: dict[tuple, MeanEvolution | MeanSweeps] = {}

    def forward(self, nodes: Sequence[Node], rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        pullbacks = []
        start = 0
        while start < len(nodes) and not self.stop[0]:
            first, end = nodes[start], start + 1
            if first.lots:
                seed = first.lots[0]
                end = 1 + max(
                    k for k, node in enumerate(nodes) if node.lots and node.lots[0] == seed
                )
                rows, pullback = self._mixture(nodes[start:end], seed, rows)
            elif isinstance(first, Rotation | Sweeps) and _is_evolution(first):
                rows, pullback = self._evolution(first, rows)
            else:
                while end < len(nodes) and not nodes[end].lots and not _is_evolution(nodes[end]):
                    end += 1
                rows, pullback = self._gates(nodes[start:end], rows)
            pullbacks += [pullback] if self._keep else []
            start = end

        def back(observable: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            for each in reversed(pullbacks):
                observable = each(observable, gradient)
            return observable

        return rows, back

    def _mixture(
        self, nodes: Sequence[Node], seed: int, rows: np.ndarray
    ) -> tuple[np.ndarray, _Pullback]:
        ranges = [node.lots[1:] if node.lots and node.lots[0] == seed else None for node in nodes]
        edges = sorted({0, LOTS, *(edge for each in ranges if each for edge in each)})
        mean, cells = np.zeros_like(rows), []
        for low, high in pairwise(edges):
            acting = [
                replace(node, lots=None) if lots else node
                for node, lots in zip(nodes, ranges, strict=True)
                if not lots or lots[0] <= low < lots[1]
            ]
            result, pullback = self.forward(acting, rows)
            mean += (high - low) / LOTS * result
            cells.append(((high - low) / LOTS, pullback))

        def back(observable: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            return np.sum([each(odds * observable, gradient) for odds, each in cells], axis=0)

        return mean, back

    def _evolution(self, node: Rotation | Sweeps, rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        def channel(sign: int) -> MeanEvolution | MeanSweeps:
            key = (replace(node, seed=0), sign)
            if (found := self._channels.get(key)) is None:
                if isinstance(node, Sweeps):
                    found = MeanSweeps(node, self.register, sign * node.time)
                else:
                    found = MeanEvolution(node, self.register, sign * node.angle, self._team)
                # Sequences repeat a few evolutions; an adiabatic path never does.
                self._channels = {**dict(list(self._channels.items())[-3:]), key: found}
            return found

        return channel(1)(rows, self.stop), lambda each, _: channel(-1)(each, self.stop)

    def _gates(self, nodes: Sequence[Node], rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        final = sandwich(gate_action(nodes, self.register), rows)

        def back(observable: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            # Tr(Oρ) = Σ_k ⟨O_k|ρ_k⟩ over columns, so each pair is a state and its co-state.
            code = MachineCode(nodes, self.register, reversible=True)
            pairs = np.stack([final, observable], axis=1)
            code.run(pairs, np.zeros(len(pairs), np.uint64), gradient=gradient[None])
            again = np.array(pairs[:, 1].conj().T, order="C")[:, None]
            code.run(again, np.zeros(len(again), np.uint64), gradient=np.empty((0, 0)))
            return again[:, 0]

        return final, back
