"""A noisy circuit's state, as its components on all Pauli words."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pl_rqsvt.devices.noisy.kernel import PackedGates, evolve
from pl_rqsvt.devices.noisy.noise import PAULIS, Channels
from pl_rqsvt.support import memory


class Machine:
    """The noisy gates of one call to the device, with the numbers that they give their wires."""

    def __init__(
        self, gates: PackedGates, numbers: Mapping[Hashable, int], channels: Channels
    ) -> None:
        self.gates, self.numbers, self.channels = gates, numbers, channels
        self.idle = np.reshape([channels.idle(wire) for wire in numbers], (-1, 4, 4))
        self.has_idle_noise = bool((self.idle != np.eye(4)).any())

    def run(self, codes: np.ndarray, measured: Sequence[int]) -> "NoisyState":
        """The state after these gates, on their wires and on those numbered ``measured``."""
        is_met = np.zeros(len(self.gates.wires), bool)
        is_met[codes] = is_met[len(self.gates.crosstalk) :] = True
        # The last entry takes the -1 that stands for no wire.
        is_used = np.zeros(len(self.numbers) + 1, bool)
        is_used[self.gates.wires[is_met]] = is_used[measured] = True
        used = np.flatnonzero(is_used[:-1])
        memory.require(
            64 << 2 * len(used), f"a noisy state of {len(used)} qubits", "use fewer qubits"
        )
        # |0…0⟩ has the component 1 on every word of I and Z.
        components = np.zeros((4,) * len(used))
        components[(slice(0, 4, 3),) * len(used)] = 1
        idle = self.idle[used] if self.has_idle_noise else self.idle[:0]
        return NoisyState(self, components.ravel(), np.cumsum(is_used) - 1, idle).after(codes)


@dataclass(frozen=True, eq=False)
class NoisyState:
    """The components Tr(Pρ). ``places`` and ``idle`` are as ``kernel.evolve`` takes them."""

    machine: Machine
    components: np.ndarray
    places: np.ndarray
    idle: np.ndarray

    def after(self, codes: np.ndarray) -> "NoisyState":
        if not len(codes):
            return self
        if (crosstalk := self.machine.gates.crosstalk).size:
            codes = np.column_stack([codes, crosstalk[codes]]).ravel()
        final = evolve(self.components, codes, self.machine.gates, self.places, self.idle)
        return replace(self, components=final)

    def probabilities(self, wires: Sequence[Hashable]) -> np.ndarray:
        """The chance to read each bit string, with the errors of the read-out."""
        chances = self._components_on(wires, np.array([0, 3]))
        for wire in wires:
            chances = (self.machine.channels.reading(wire) @ chances.reshape(2, -1)).T
        chances = np.maximum(chances.ravel(), 0)
        return chances / chances.sum()

    def density_matrix(self, wires: Sequence[Hashable]) -> np.ndarray:
        """ρ = Σ Tr(Pρ)·P/d, over the words on these wires."""
        entries, count = self._components_on(wires, np.arange(4)), len(wires)
        for _ in wires:
            entries = entries.reshape(4, -1).T @ PAULIS.reshape(4, 4) / 2
        rows_first = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
        return entries.reshape((2,) * 2 * count).transpose(rows_first).reshape(2**count, -1)

    def _components_on(self, wires: Sequence[Hashable], letters: np.ndarray) -> np.ndarray:
        """The components of the words with these letters on ``wires``, the first wire highest."""
        indices = np.zeros(1, np.int64)
        for wire in wires:
            place = self.places[self.machine.numbers[wire]]
            indices = (indices[:, None] + (letters << 2 * place)).ravel()
        return self.components[indices]
