"""A state in a GPU's memory, with the tables of its Hamiltonian."""

import math
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba import cuda

from pl_rqsvt.devices.gpu import kernels
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.string_code import HostState
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.strings.entries import StringEntries, Tables

THREADS_IN_A_BLOCK = 256
_MOST_BLOCKS = 4096
"""For the kernels that pass over the whole state, whose threads then take many rows each."""

has_a_gpu = cuda.is_available


def require_room(circuit: SectorCircuit, vectors: int) -> None:
    """Refuse a circuit if its diagonal and so many states do not fit on the GPU."""
    needed = circuit.sector.bytes + 16 * vectors * math.prod(circuit.shape)
    usable = 0.9 * cuda.current_context().get_memory_info()[1]
    if needed > usable:
        raise TooLargeError(
            f"simulating a sector of {len(circuit.sector):,} states needs {needed / 2**30:.3g} GiB "
            f"on the GPU and {usable / 2**30:.3g} GiB can be used; use fewer qubits, or ask "
            "resources() what the run would cost"
        )


class _GpuEntries:
    """A Hamiltonian's arrays on the GPU."""

    def __init__(self, entries: StringEntries) -> None:
        pieces, *others = entries.tables
        plain_pieces = pieces.view(np.int64).reshape(-1, pieces.itemsize // 8)
        self.tables = list(map(cuda.to_device, [plain_pieces, *others]))
        self.diagonal = cuda.to_device(entries.diagonal)
        self.outer_pairs = cache(partial(_outer_pairs, entries.tables))


def _outer_pairs(tables: Tables, table: int) -> Any:
    """Each pair of strings in the table, as ``kernels.rotate`` takes them. None if it has none."""
    found = []
    for block, (low, high, _, image_block) in enumerate(tables.bounds[table].tolist()):
        places, images, _ = tables.rows[low:high].T
        found.append(np.column_stack(np.broadcast_arrays(block, places, image_block, images)))
    pairs = np.concatenate(found).astype(np.int64)
    return cuda.to_device(pairs) if len(pairs) else None


_ON_THE_GPU: WeakKeyDictionary[StringEntries, _GpuEntries] = WeakKeyDictionary()


class GpuState(HostState):
    """It is copied to the GPU when it is made, and back by ``fetched``."""

    def __init__(
        self, entries: StringEntries, state: np.ndarray, stop: np.ndarray, threads: int
    ) -> None:
        super().__init__(entries, state, stop, threads)
        if entries not in _ON_THE_GPU:
            _ON_THE_GPU[entries] = _GpuEntries(entries)
        self._on_gpu, self._copy = _ON_THE_GPU[entries], cuda.to_device(state)
        blocks = min(math.ceil(len(state) / THREADS_IN_A_BLOCK), _MOST_BLOCKS)
        self._grid = (blocks, THREADS_IN_A_BLOCK)

    def rotate(self, run: np.ndarray, times: np.ndarray, signs: np.ndarray) -> None:
        pairs = self._on_gpu.outer_pairs(int(self._entries.tables.pieces["outer"][run[0]]))
        if pairs is not None:
            grid = (pairs.shape[0], len(signs))
            steps = map(cuda.to_device, (run, times, signs))
            kernels.rotate[grid, THREADS_IN_A_BLOCK](
                *self._on_gpu.tables, pairs, *steps, self._copy
            )

    def turn_phases(self, time: float, signs: np.ndarray) -> None:
        diagonal = self._on_gpu.diagonal
        kernels.turn_phases[self._grid](diagonal, time, cuda.to_device(signs), self._copy)

    def apply(self, gate: np.ndarray) -> None:
        matrix = cuda.to_device(np.ascontiguousarray(gate, complex))
        kernels.apply_gate[self._grid](matrix, self._copy)

    def has_conjugate_branches(self) -> bool:
        is_found = cuda.to_device(np.zeros(1, np.int64))
        kernels.find_unlike_branches[self._grid](self._copy, is_found)
        return not is_found.copy_to_host()[0]

    def conjugate_first_branch(self) -> None:
        kernels.conjugate_first_branch[self._grid](self._copy)

    def fetched(self) -> np.ndarray:
        self._copy.copy_to_host(self._state)
        return self._state
