"""The CUDA twins of ``hamiltonians.strings.kernels``, which explains runs and lanes.

A block of threads takes one lane. Its threads share out the rows of each inner table, and wait for
each other between two steps. A lane's amplitudes are few enough to stay in the GPU's caches.
"""

import math

import numpy as np
from numba import cuda

from pl_rqsvt.hamiltonians.strings.kernels import PIECE

# A piece is a row of integers here, and these are its columns.
_OUTER_SPIN, _INNER, _Z, _IS_IMAGINARY, _G_START, _F_START = map(
    (PIECE.names or ()).index, ("outer_spin", "inner", "z", "is_imaginary", "g_start", "f_start")
)


@cuda.jit
def rotate(
    pieces: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    values: np.ndarray,
    strings: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    outer_pairs: np.ndarray,
    run: np.ndarray,
    times: np.ndarray,
    signs: np.ndarray,
    state: np.ndarray,
) -> None:
    """Apply exp(i·sign·time·G) for each piece G of the run in turn, with a sign for each branch.

    A row of ``outer_pairs`` has a string's block and its place there, and then the same for its
    image. The grid has a block of threads for each such row and each branch.
    """
    pair, branch = cuda.blockIdx.x, cuda.blockIdx.y
    if signs[branch] == 0:
        return
    block, place = outer_pairs[pair, 0], outer_pairs[pair, 1]
    image_block, image_place = outer_pairs[pair, 2], outer_pairs[pair, 3]
    spin = pieces[run[0], _OUTER_SPIN]
    columns = starts[1, block + 1] - starts[1, block]
    image_columns = starts[1, image_block + 1] - starts[1, image_block]
    first, stride = offsets[block] + place * columns, 1
    second = offsets[image_block] + image_place * image_columns
    if spin:
        # Such a lane is a column of the state's matrix, and is its own image.
        first, second, stride = offsets[block] + place, offsets[block] + place, columns
    outer_string = strings[starts[spin, block] + place]

    for step in range(len(run)):
        piece = run[step]
        table, f_start = pieces[piece, _INNER], pieces[piece, _F_START]
        end = bounds[table, block, 1] if first == second else bounds[table, block, 2]
        for row in range(bounds[table, block, 0] + cuda.threadIdx.x, end, cuda.blockDim.x):
            if f_start < 0:
                entry = values[pieces[piece, _G_START] + rows[row, 2]]
            else:
                entry = values[pieces[piece, _G_START] + row - bounds[table, 0, 0]]
                entry += values[f_start + starts[spin, block] - starts[spin, 0] + place]
            source = outer_string | strings[starts[1 - spin, block] + rows[row, 0]]
            sign = signs[branch] * (1 - 2 * (cuda.popc(source & pieces[piece, _Z]) & 1))
            cosine, sine = math.cos(times[step] * entry), sign * math.sin(times[step] * entry)
            i, j = first + stride * rows[row, 0], second + stride * rows[row, 1]
            a, b = state[i, branch], state[j, branch]
            if pieces[piece, _IS_IMAGINARY]:
                state[i, branch], state[j, branch] = cosine * a + sine * b, cosine * b - sine * a
            else:
                state[i, branch] = cosine * a + 1j * sine * b
                state[j, branch] = cosine * b + 1j * sine * a
        cuda.syncthreads()


@cuda.jit
def turn_phases(diagonal: np.ndarray, time: float, signs: np.ndarray, state: np.ndarray) -> None:
    """Apply exp(i·sign·time·D), with a sign for each branch."""
    for row in range(cuda.grid(1), len(diagonal), cuda.gridsize(1)):
        for branch in range(len(signs)):
            angle = signs[branch] * time * diagonal[row]
            state[row, branch] *= math.cos(angle) + 1j * math.sin(angle)


@cuda.jit
def apply_gate(matrix: np.ndarray, state: np.ndarray) -> None:
    """Apply a gate to the ancilla. Without one, the gate is a phase."""
    for row in range(cuda.grid(1), state.shape[0], cuda.gridsize(1)):
        zero = state[row, 0]
        if state.shape[1] == 1:
            state[row, 0] = matrix[0, 0] * zero
        else:
            one = state[row, 1]
            state[row, 0] = matrix[0, 0] * zero + matrix[0, 1] * one
            state[row, 1] = matrix[1, 0] * zero + matrix[1, 1] * one


@cuda.jit
def find_unlike_branches(state: np.ndarray, is_found: np.ndarray) -> None:
    """Set ``is_found[0]`` unless the two branches are each other's conjugates."""
    for row in range(cuda.grid(1), state.shape[0], cuda.gridsize(1)):
        if state[row, 0].conjugate() != state[row, 1]:
            is_found[0] = 1


@cuda.jit
def conjugate_first_branch(state: np.ndarray) -> None:
    """Put that into the second."""
    for row in range(cuda.grid(1), state.shape[0], cuda.gridsize(1)):
        state[row, 1] = state[row, 0].conjugate()
