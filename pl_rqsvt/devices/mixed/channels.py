"""The exact mean of r sampled steps on a density matrix, at a cost set by λt and not by r."""

import math
from collections.abc import Callable

import numpy as np
import pennylane as qml

from pl_rqsvt.devices.dense import kernels
from pl_rqsvt.devices.dense.machine_code import Register, padded_register
from pl_rqsvt.devices.lowering import Rotation, Sweeps
from pl_rqsvt.devices.states import Action, gate_action, sandwich
from pl_rqsvt.hamiltonians import matrices
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support.jit import compiled
from pl_rqsvt.support.lanes import (
    WIDTH,
    load,
    load_one,
    multiply,
    multiply_add,
    permute,
    select,
    splat,
    store,
)
from pl_rqsvt.support.lanes import total as lanes_total
from pl_rqsvt.support.threads import Team
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution, Slicing

# The series' largest term is about e^6 times the sum, which costs two digits.
_LARGEST_EXPONENT = 6.0
_NEGLIGIBLE = 1e-32


def channel_cost(evolution: Evolution) -> float:
    """About how often an evolution's channel applies all its terms to a density matrix."""
    series = 12 * abs(evolution.terms.one_norm * evolution.time) + 8
    if not isinstance(evolution, PartialEvolution):
        return series
    slices = evolution.slicing.sweeps / 2
    return 4 * slices * (1 + min(evolution.slicing.draws, 8 + series / slices))


def binomial_power(
    change: Callable[[np.ndarray], np.ndarray],
    norm: float,
    steps: int,
    start: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """(1 + C)^steps applied to ``start``, where C is the map ``change`` and ‖C‖ ≤ ``norm``.

    It sums the binomial series Σ_k (n choose k)·C^k until the terms are negligible. That takes a
    number of terms that depends on n·‖C‖ and not on n. A large n·‖C‖ would lose digits to
    cancellation, so the steps are applied in rounds, each with n·‖C‖ up to about
    ``_LARGEST_EXPONENT``.
    """
    rounds = min(steps, max(1, math.ceil(steps * norm / _LARGEST_EXPONENT)))
    total = kernels.aligned_empty(*start.shape)
    total[:] = start
    floor = _NEGLIGIBLE * np.linalg.norm(total) ** 2
    for index in range(rounds):
        power = steps // rounds + (index < steps % rounds)
        term = total
        for order in range(1, power + 1):
            term = change(term)
            coefficient = (power - order + 1) / order
            size = _scale_and_add(term.view(float).ravel(), coefficient, total.view(float).ravel())
            if stop[0]:
                return total
            if size <= floor and coefficient * norm < 1:
                break
    return total


@compiled
def _scale_and_add(term: np.ndarray, factor: float, total: np.ndarray) -> float:
    """Scale ``term`` by ``factor`` in place, add it to ``total``, and return its squared norm."""
    read, write = np.int64(term.ctypes.data), np.int64(total.ctypes.data)
    squares = splat(0.0)
    for index in range(0, len(term), WIDTH):
        scaled = multiply(splat(factor), load(read, index))
        store(read, index, scaled)
        store(write, index, multiply_add(splat(1.0), scaled, load(write, index)))
        squares = multiply_add(scaled, scaled, squares)
    return lanes_total(squares)


@compiled
def _pauli_half(
    state: np.ndarray,
    flips: np.ndarray,
    one_sided: np.ndarray,
    twirl: np.ndarray,
    half: np.ndarray,
    part: int,
    parts: int,
) -> None:
    """Fill ``half`` with the matrix M for which the Pauli terms change ρ by M + M†.

    M[i, j] = Σ_x one_sided[x, i]·ρ[i^x, j] + twirl[x, i^j]·ρ[i^x, j^x], where x runs over the masks
    in ``flips``. The first part comes from products Pρ, and the second from PρP. The arrays are
    real views, and this thread does share ``part`` of the rows.
    """
    side, width = state.shape
    read, write = np.int64(state.ctypes.data), np.int64(half.ctypes.data)
    one_sided_address, twirls = np.int64(one_sided.ctypes.data), np.int64(twirl.ctypes.data)
    for row in range(side * part // parts, side * (part + 1) // parts):
        target = write + 8 * row * width
        for column in range(0, width, WIDTH):
            store(target, column, splat(0.0))
        # One source row at a time: rows lie a power of two apart and evict each other otherwise.
        for group in range(len(flips)):
            flip = 2 * flips[group]
            source, weights = read + 8 * (row ^ flips[group]) * width, twirls + 8 * group * width
            entry = group * width + 2 * row
            real_part, imaginary_part = (
                load_one(one_sided_address, entry),
                load_one(one_sided_address, entry + 1),
            )
            times_i = select(kernels.IMAGINARY_LANES, splat(imaginary_part), splat(-imaginary_part))
            for column in range(0, width, WIDTH):
                straight = load(source, column)
                crossed = permute(load(source, column ^ (flip & -WIDTH)), flip)
                weight = permute(load(weights, column ^ (2 * row & -WIDTH)), 2 * row)
                value = multiply_add(splat(real_part), straight, load(target, column))
                value = multiply_add(times_i, permute(straight, 1), value)
                store(target, column, multiply_add(weight, crossed, value))


@compiled
def _add_adjoint(half: np.ndarray, part: int, parts: int) -> None:
    """Replace M by M + M† in place. This thread does share ``part`` of the tiles."""
    side = len(half)
    tile = min(side, 4)  # One cache line: taller tiles collide in the cache at these strides.
    for top in range(part * tile, side, parts * tile):
        for left in range(top, side, tile):
            for row in range(top, top + tile):
                for column in range(max(left, row), left + tile):
                    value = half[row, column] + half[column, row].conjugate()
                    half[row, column], half[column, row] = value, value.conjugate()


class MeanStep:
    """The mean change that one qDRIFT step makes to a density matrix.

    The step draws term H_k with probability p_k, and applies exp(iθH_k) = 1 + V_k, where θ is
    ``angle``. The attribute ``norm`` bounds every V_k.
    """

    def __init__(self, terms: Terms, angle: float, register: Register, team: Team) -> None:
        self._team = team
        self.norm = min(abs(angle), 1.0)
        self._register = register
        x, z = (np.append(masks, 0) for masks in terms.paulis.masks(register))
        shares = terms.paulis.coefficients / terms.one_norm
        share, cosine, sine = np.abs(shares).sum(), math.cos(angle), math.sin(angle)
        # The appended identity carries the part of each sum that only rescales ρ.
        one_sided = np.append(1j * sine * cosine * shares, -share * sine**2 / 2)
        self._flips, self._one_sided = matrices.stripes(
            x, z, matrices.phased(x, z, one_sided), len(register)
        )
        twirl = matrices.stripes(x, z, np.append(np.abs(shares), 0) * sine**2 / 2, len(register))[1]
        self._twirl = kernels.aligned_empty(*twirl.shape).view(float)
        self._twirl[:] = np.repeat(twirl, 2, axis=1)
        mean = np.append(1j * sine * shares, -2 * share * math.sin(angle / 2) ** 2)
        self._mean = matrices.matrix_of_masks(x, z, mean, len(register))

        touched = sorted({place for other in terms.others for place in other.places})
        self._axes = [register.index(terms.wires[place]) for place in touched]
        if terms.others:
            self._changes = np.array(
                [
                    qml.math.expand_matrix(term.change(angle), places, touched)
                    for _, term, places in terms.others
                ]
            )
            probabilities = terms.weights[len(terms.paulis) :, None, None] / terms.one_norm
            self._general_mean = (probabilities * self._changes).sum(axis=0)
            self._weighted = np.hstack(list(probabilities * self._changes)) / 2

    def both_sides(self, state: np.ndarray) -> np.ndarray:
        """Σ p_k (V_k ρ + ρ V_k† + V_k ρ V_k†), for a Hermitian ρ."""
        half = kernels.aligned_empty(*state.shape)
        tables = (self._flips, self._one_sided.view(float), self._twirl)
        self._team(_pauli_half, state.view(float), *tables, half.view(float))
        if self._axes:
            half += self._on_touched(self._general_half, state, both=True)
        self._team(_add_adjoint, half)
        return half

    def left_side(self, block: np.ndarray) -> np.ndarray:
        """Σ p_k V_k ρ, for a block of ρ in which only the rows satisfy the controls."""
        changed = self._mean @ block
        if self._axes:
            changed += self._on_touched(lambda moved: self._general_mean @ moved, block, both=False)
        return changed

    def _general_half(self, moved: np.ndarray) -> np.ndarray:
        """The matrix M for which the terms that have no Pauli form change ρ by M + M†."""
        count, side, _ = self._changes.shape
        rest = (1 << len(self._register)) // side
        left = self._changes.reshape(-1, side) @ moved
        # (Vρ)† = ρV†, with the touched wires leading on both sides.
        right = left.reshape(count, side * rest, side * rest).conj().transpose(0, 2, 1)
        return self._general_mean @ moved + self._weighted @ right.reshape(count * side, -1)

    def _on_touched(
        self, act: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray, both: bool
    ) -> np.ndarray:
        """Apply ``act`` with the wires of the non-Pauli terms moved to the front of the row index.

        With ``both``, the column index is reordered in the same way.
        """
        qubits = len(self._register)
        order = self._axes + [axis for axis in range(qubits) if axis not in self._axes]
        order += [qubits + axis for axis in order] if both else [qubits]
        moved = matrix.reshape([2] * 2 * qubits if both else [2] * qubits + [-1]).transpose(order)
        result = act(moved.reshape(1 << len(self._axes), -1))
        return result.reshape(moved.shape).transpose(np.argsort(order)).reshape(matrix.shape)


class MeanEvolution:
    """The mean channel of a whole qDRIFT evolution.

    Controls split ρ into blocks. The block in which they hold on both sides evolves on both sides,
    the blocks in which they hold on one side evolve on that side, and the rest stays as it is.
    """

    def __init__(self, node: Rotation, register: Register, angle: float, team: Team) -> None:
        assert isinstance(node.generator, Terms)
        control_bits = dict(node.controls)
        free = [wire for wire in register if wire not in control_bits]
        indices = np.arange(1 << len(register)).reshape([2] * len(register))
        self._active = indices[
            tuple(control_bits.get(wire, slice(None)) for wire in register)
        ].ravel()
        self._idle = np.setdiff1d(indices, self._active)
        self._side = 1 << len(padded_register(free))
        self._step = MeanStep(node.generator, angle, padded_register(free), team)
        self._steps = node.steps

    def __call__(self, rows: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Apply the channel to a Hermitian matrix that is held with its columns as rows."""
        step, active, idle = self._step, self._active, self._idle
        if not len(idle):
            return binomial_power(
                step.both_sides, 2 * step.norm, self._steps, rows.conj(), stop
            ).conj()
        state, used = rows.conj(), len(active)
        inside = np.zeros((self._side, self._side), complex)
        inside[:used, :used] = state[np.ix_(active, active)]
        across = np.zeros((self._side, len(idle)), complex)
        across[:used] = state[np.ix_(active, idle)]
        inside = binomial_power(step.both_sides, 2 * step.norm, self._steps, inside, stop)
        across = binomial_power(step.left_side, step.norm, self._steps, across, stop)
        state[np.ix_(active, active)] = inside[:used, :used]
        state[np.ix_(active, idle)] = across[:used]
        state[np.ix_(idle, active)] = across[:used].conj().T
        return state.conj()


class MeanSweeps:
    """The mean channel of a partial evolution.

    Each slice is a forward sweep of plain gates, the mean of its draws, and a backward sweep.
    """

    def __init__(self, node: Sweeps, register: Register, time: float) -> None:
        slicing, split = node.slicing, node.slicing.split

        def sweep(fragments: np.ndarray, duration: float, backward: bool = False) -> Action:
            single_sweep = Slicing(split.only(fragments), 1, 0, backward)
            nodes = [Sweeps(node.terms, single_sweep, duration, controls=node.controls)]
            return gate_action(nodes if len(fragments) else [], register)

        self._slices, self._draws = slicing.sweeps // 2, slicing.draws
        self._forward_sweep, self._backward_sweep = (
            sweep(split.fixed, time / slicing.sweeps, backward) for backward in (False, True)
        )
        durations = time / (self._slices * self._draws * split.probabilities)
        self._drawn = [
            (probability, sweep(np.array([fragment]), duration))
            for fragment, probability, duration in zip(
                split.drawn, split.probabilities, durations, strict=True
            )
        ]
        self._norm = 2 * min(node.terms.one_norm * abs(time) / (self._slices * self._draws), 1)

    def _change(self, rows: np.ndarray) -> np.ndarray:
        """The mean change that one draw makes: Σ p_k U_k ρ U_k† - ρ."""
        change = sum(
            (probability * sandwich(action, rows) for probability, action in self._drawn), -rows
        )
        # A sandwich negates what rounding leaves anti-Hermitian, and the series would blow that up.
        return (change + change.conj().T) / 2

    def __call__(self, rows: np.ndarray, stop: np.ndarray) -> np.ndarray:
        for _ in range(self._slices):
            if stop[0]:
                break
            rows = binomial_power(
                self._change, self._norm, self._draws, sandwich(self._forward_sweep, rows), stop
            )
            rows = sandwich(self._backward_sweep, rows)
        return rows
