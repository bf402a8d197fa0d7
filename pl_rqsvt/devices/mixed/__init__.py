"""The device ``rqsvt.mixed``, which gives the exact mean over all random circuits.

- This file: the device, and the propagation of a density matrix through a circuit.
- ``channels``: the mean channels of a qDRIFT and of a partial evolution.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.qubit_mixed.simulate import measure_final_state
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.argument_types import WiresLike
from pl_rqsvt.devices.abilities import Abilities
from pl_rqsvt.devices.base import Reader, Result, Simulator, is_postselected
from pl_rqsvt.devices.costs import Costs, Pieces, amplitudes
from pl_rqsvt.devices.dense.machine_code import MachineCode, Register
from pl_rqsvt.devices.lowering import (
    Node,
    Rotation,
    Sweeps,
    evolved_terms,
    lower,
    not_differentiable,
)
from pl_rqsvt.devices.mixed.channels import MeanEvolution, MeanSweeps, channel_cost
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.qubit import (
    checked_survival,
    initial_state,
    numbered_measurements,
)
from pl_rqsvt.devices.readout import used_wires
from pl_rqsvt.devices.states import Action, MeanState, as_copies, gate_action, sandwich
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.hamiltonians.sampling import Ensemble
from pl_rqsvt.hamiltonians.states import checked_density_matrix
from pl_rqsvt.support import memory
from pl_rqsvt.support.threads import Team, in_threads
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.chance import DRAW_RANGE
from pl_rqsvt.templates.evolution import Evolution

# On fewer qubits, handing work to a thread takes longer than the work.
_LEAST_SHARED_QUBITS = 8

_Pullback = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes an observable back through some nodes, and adds its derivatives to the second array."""


class _MixedCosts(Costs):
    def mean_state(self, pieces: Pieces) -> float:
        total, entries = 0.0, amplitudes(self._qubits) ** 2
        for piece, count in pieces:
            if isinstance(piece, Evolution):
                general_rows = sum(2 ** len(placed.places) for placed in piece.terms.others)
                terms = len(piece.terms.paulis) + general_rows
                product = (
                    fitted.MIXED_PRODUCT_SECONDS + fitted.MIXED_SECONDS_PER_ENTRY * entries * terms
                )
                total += count * channel_cost(piece) * product
        return total


class MixedDevice(Simulator):
    """The exact mean over all random circuits, as a density matrix, with gradients.

    Every random operation is averaged on its own, whatever its seed. The cost grows with λt and
    4^qubits, but not with the number of qDRIFT's steps.

    Args:
        wires: A number or labels. By default, whichever wires a circuit uses.
        seed: For shot noise. Each shot behaves as if it came from a fresh circuit.
        threads: By default, Numba's thread count.
        error_rates: An ``ErrorRates``. With it the device acts as a noisy machine does: it gets
            sampled circuits as basic gates, and does not average over them exactly.
    """

    name = "rqsvt.mixed"
    abilities = Abilities(
        runs_descriptions=True, averages_exactly=True, draws_shots_at_once=True, costs=_MixedCosts
    )

    def __new__(cls, *args: Any, error_rates: ErrorRates | None = None, **options: Any) -> Any:
        if error_rates is None:
            return super().__new__(cls)
        return NoisyDevice(*args, error_rates=error_rates, **options)

    def __init__(
        self,
        wires: WiresLike | None = None,
        shots: Any = None,
        *,
        seed: int | None = None,
        threads: int | None = None,
        error_rates: None = None,
    ) -> None:
        super().__init__(wires, shots, seed=seed, threads=threads)

    def check_size(self, qubits: int, matrices: int = 10) -> None:
        memory.require(
            16 * matrices << 2 * qubits,
            f"{matrices} density matrices on {qubits} qubits",
            "use fewer qubits, or sample on rqsvt.qubit",
        )

    def read(
        self,
        operations: Sequence[Operator],
        register: Register,
        reader: Reader[Result],
        circuits: Ensemble | int,
    ) -> Iterator[Result]:
        self.check_size(len(register))
        nodes, initial = lower(operations), _initial_density_matrix(operations, register)
        means = in_threads(
            lambda rows, stop: _Propagator(register, stop, self.threads).forward(nodes, rows)[0],
            [initial],
            1,
        )
        return (
            reader(*copies)
            for rows in means
            for copies in as_copies(MeanState(rows, register), circuits)
        )

    def jacobian(
        self, tape: QuantumScript, register: Register, observables: Sequence[Action]
    ) -> tuple[np.ndarray, np.ndarray]:
        if is_postselected(tape.operations):
            raise not_differentiable("a post-selected mid-circuit measurement")
        nodes = lower(tape.operations, tape.trainable_params)
        if any(node.multipliers for node in nodes):
            raise not_differentiable("a Hamiltonian's coefficients")
        evolutions = [node for node in nodes if _is_random_evolution(node)]
        if any(isinstance(node, Rotation | Sweeps) and node.parameter >= 0 for node in evolutions):
            raise not_differentiable("an evolution's time")
        branches = 8 if any(node.chance for node in nodes) else 1
        self.check_size(len(register), 16 + branches * len(evolutions))

        def forward(_: None, stop: np.ndarray) -> tuple[np.ndarray, _Pullback]:
            propagator.stop = stop
            return propagator.forward(nodes, _initial_density_matrix(tape.operations, register))

        propagator = _Propagator(register, np.zeros(1, np.int64), self.threads, keep=True)
        ((rows, pullback),) = in_threads(forward, [None], 1)

        def backward(observable: Action, stop: np.ndarray) -> np.ndarray:
            propagator.stop = stop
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
            state = state / checked_survival(np.trace(state).real)
        return measure_final_state(
            numbered_measurements(tape, wires), state.reshape([2] * 2 * len(wires)), False, rng=rng
        )


def _initial_density_matrix(operations: Sequence[Operator], register: Register) -> np.ndarray:
    """The density matrix that the circuit starts in, with its columns as rows."""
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


def _is_random_evolution(node: Node) -> bool:
    """Whether the node is an evolution that draws terms. One that draws none is run as gates."""
    return bool(node.slicing.draws) if isinstance(node, Sweeps) else bool(evolved_terms(node))


class _Propagator:
    """Takes a density matrix forwards through nodes, and observables backwards for gradients.

    The pullbacks hold intermediate states, so they are kept only with ``keep``.
    """

    def __init__(
        self, register: Register, stop: np.ndarray, threads: int, keep: bool = False
    ) -> None:
        self.register, self.stop, self._keep = register, stop, keep
        self._team = Team(threads if len(register) >= _LEAST_SHARED_QUBITS else 1)
        self._channels: dict[tuple, MeanEvolution | MeanSweeps] = {}

    def forward(self, nodes: Sequence[Node], rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        """The mean state after ``nodes``, and the pullback through them.

        The nodes are taken in runs: all those between the first and the last that share one
        ``Chance`` draw, a single random evolution, or consecutive plain gates.
        """
        pullbacks = []
        start = 0
        while start < len(nodes) and not self.stop[0]:
            first, end = nodes[start], start + 1
            if first.chance:
                seed = first.chance[0]
                end = 1 + max(
                    k for k, node in enumerate(nodes) if node.chance and node.chance[0] == seed
                )
                rows, pullback = self._mixture(nodes[start:end], seed, rows)
            elif isinstance(first, Rotation | Sweeps) and _is_random_evolution(first):
                rows, pullback = self._evolution(first, rows)
            else:
                while (
                    end < len(nodes)
                    and not nodes[end].chance
                    and not _is_random_evolution(nodes[end])
                ):
                    end += 1
                rows, pullback = self._gates(nodes[start:end], rows)
            pullbacks += [pullback] if self._keep else []
            start = end

        def back(observable: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            for step in reversed(pullbacks):
                observable = step(observable, gradient)
            return observable

        return rows, back

    def _mixture(
        self, nodes: Sequence[Node], seed: int, rows: np.ndarray
    ) -> tuple[np.ndarray, _Pullback]:
        """Average over the draw that the ``Chance`` gates with this ``seed`` share.

        The ends of their intervals cut the draw's range into branches, in each of which a fixed set
        of gates acts. Every branch is simulated, and weighted by its probability.
        """
        intervals = [
            node.chance[1:] if node.chance and node.chance[0] == seed else None for node in nodes
        ]
        edges = sorted(
            {0, DRAW_RANGE, *(edge for interval in intervals if interval for edge in interval)}
        )
        mean, branches = np.zeros_like(rows), []
        for low, high in pairwise(edges):
            acting = [
                replace(node, chance=None) if chance else node
                for node, chance in zip(nodes, intervals, strict=True)
                if not chance or chance[0] <= low < chance[1]
            ]
            result, pullback = self.forward(acting, rows)
            mean += (high - low) / DRAW_RANGE * result
            branches.append(((high - low) / DRAW_RANGE, pullback))

        def back(observable: np.ndarray, gradient: np.ndarray) -> np.ndarray:
            return np.sum(
                [pull(probability * observable, gradient) for probability, pull in branches], axis=0
            )

        return mean, back

    def _evolution(self, node: Rotation | Sweeps, rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        """Apply an evolution's mean channel. Its pullback is the channel for the negative time."""

        def channel(sign: int) -> MeanEvolution | MeanSweeps:
            key = (replace(node, seed=0), sign)
            if (cached := self._channels.get(key)) is None:
                if isinstance(node, Sweeps):
                    cached = MeanSweeps(node, self.register, sign * node.time)
                else:
                    cached = MeanEvolution(node, self.register, sign * node.angle, self._team)
                # Cache the last four channels: GQSP repeats a few, but an adiabatic path never
                # repeats one.
                self._channels = {**dict(list(self._channels.items())[-3:]), key: cached}
            return cached

        return channel(1)(rows, self.stop), lambda observable, _: channel(-1)(observable, self.stop)

    def _gates(self, nodes: Sequence[Node], rows: np.ndarray) -> tuple[np.ndarray, _Pullback]:
        """Apply plain gates. Their pullback uses the dense kernel's adjoint method."""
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
