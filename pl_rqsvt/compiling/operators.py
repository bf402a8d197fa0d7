"""A network's gates as PennyLane operators, with their angles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.compiling.frames import Gate, mirrored
from pl_rqsvt.compiling.networks import THROUGHOUT, Network, Sweep, place_in_sweep
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.support import memory
from pl_rqsvt.templates.partial import PartialEvolution


@lru_cache(maxsize=4)
def words_of(groups: Groups) -> np.ndarray:
    """The groups' words as the search writes them."""
    x, z = (words.unpack(bits, groups.qubits).astype(np.int64) for bits in groups.words[:2])
    return (x + 2 * z) @ 4 ** np.arange(groups.qubits)


def sweep_of(groups: Groups, fragments: np.ndarray) -> Sweep:
    """The sweep that has one step for each of these groups."""
    codes, starts = words_of(groups), groups.starts
    return tuple(tuple(codes[starts[each] : starts[each + 1]].tolist()) for each in fragments)


def coefficients_of(evolution: PartialEvolution) -> dict[int, Tensor]:
    """The coefficient of each word of the evolution's fixed fragments. It may be trainable."""
    groups, multipliers = evolution.terms.paulis.groups, evolution.multipliers
    rows = np.flatnonzero(np.isin(groups.owners, evolution.slicing.split.fixed))
    values = groups.words.coefficients[rows].tolist()
    if multipliers:
        values = [v * multipliers[k] for v, k in zip(values, groups.origins[rows], strict=True)]
    return dict(zip(words_of(groups)[rows].tolist(), values, strict=True))


def network_operators(
    network: Network,
    sweep: Sweep,
    wires: qml.wires.Wires,
    kinds: Sequence[int],
    times: Mapping[int, Tensor],
    coefficients: Mapping[int, Tensor],
    is_mirrored: bool = False,
) -> list[Operator]:
    """Operators for Π_k exp(i·times[kinds[k]]·G_k), where G_k sums the k-th step's words.

    With ``is_mirrored`` the steps act in reverse order. Equal gates are one object.
    """
    cost = network.cost(len(kinds))
    size = 16 * (3 * cost.cnots + cost.rotations)
    memory.require(size, "one circuit's gates", "loosen error, or use rqsvt.qubit")
    uses = Counter((place_in_sweep(step, len(sweep) - 1), kind) for step, kind in enumerate(kinds))
    made: dict[tuple, Operator] = {}

    def angle_of(gate: Gate, kind: int) -> Tensor:
        """The θ of a rotation exp(iθP). A word that acts throughout adds up all its times."""
        if kind != THROUGHOUT:
            return times[kind] * coefficients[gate.word]
        own = (n * times[each] for (place, each), n in uses.items() if gate.word in sweep[place])
        return sum(own) * coefficients[gate.word]

    def operator(gate: Gate, offset: int) -> Operator:
        is_timed = gate.word and gate.step != THROUGHOUT
        kind = kinds[offset + gate.step] if is_timed else THROUGHOUT
        if (key := (gate[:4], kind)) not in made:
            angle = -2 * angle_of(gate, kind) if gate.word else np.pi / 2
            data = [gate.sign * angle] if gate.sign else []
            made[key] = getattr(qml, gate.name)(*data, wires=[wires[k] for k in gate.qubits])
        return made[key]

    pieces = list(network.gates(len(kinds)))
    if is_mirrored:
        pieces = [(mirrored(gates), offset) for gates, offset in reversed(pieces)]
    return [operator(gate, offset) for gates, offset in pieces for gate in gates]
