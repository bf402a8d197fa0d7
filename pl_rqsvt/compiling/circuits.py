"""Any draw of a random circuit in the fewest CNOTs that we know, and standard one-qubit gates."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, partial

from pennylane.operation import Operator

from pl_rqsvt.compiling.choices import Choice, choice_for, network_for
from pl_rqsvt.compiling.native_zz import zz_gates, zz_step_gates
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gates import basic_gates
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.templates.nesting import is_random

_Part = list[Operator] | Callable[[int], list[Operator]]
"""Gates that are the same in every circuit, or a function that gives them for a circuit's key."""
_StepGates = Callable[[int], list[Operator]]


class CompiledCircuit:
    """Each gate is built once and then shared. Use it while PennyLane is not recording.

    Args:
        has_zz: Whether the device has a native ZZ rotation, which is then used too.
    """

    def __init__(self, operations: Sequence[Operator], has_zz: bool) -> None:
        self._has_zz, self._plain = has_zz, zz_gates if has_zz else basic_gates
        self._known: dict[Hashable, tuple[Choice, _StepGates]] = {}
        # Traced parameters are known by their ids, which name them only while they live.
        self._alive: list[Evolution] = []
        self._parts = list(self._parts_of(operations))

    def gates(self, circuit: int) -> list[Operator]:
        """The gates of the circuit with the key ``circuit``."""
        gates: list[Operator] = []
        for part in self._parts:
            gates += part if isinstance(part, list) else part(circuit)
        return gates

    def _parts_of(self, operations: Sequence[Operator]) -> Iterator[_Part]:
        for operation in operations:
            if not is_random(operation):
                # Under a control, phases have already become rotations. The rest are global.
                yield self._plain([operation])
            elif isinstance(operation, Chance):
                yield partial(_by_chance, operation, self._plain(operation.gates()))
            elif isinstance(operation, Evolution):
                yield from self._evolution_parts(operation)
            elif not isinstance(operation, GQSPqDRIFT):
                yield from self._parts_of(operation.pieces())
            elif network := network_for(operation, self._has_zz):
                yield network.gates
            else:
                yield from self._parts_of(operation.pieces())

    def _evolution_parts(self, evolution: Evolution) -> Iterator[_Part]:
        if (key := evolution.gates_key) not in self._known:
            self._alive.append(evolution)
            choice = choice_for(evolution, self._has_zz)
            written = choice.reversal.evolution if choice.reversal else evolution
            self._known[key] = choice, cache(partial(self._step_gates, written))
        choice, step_gates = self._known[key]
        controlled_word = choice.reversal.gates if choice.reversal else []
        yield self._plain(evolution.phase_gates()) + controlled_word
        yield partial(_steps, evolution, choice, step_gates)
        yield controlled_word

    def _step_gates(self, evolution: Evolution, kind: int) -> list[Operator]:
        if self._has_zz:
            return zz_step_gates(evolution, kind)
        return basic_gates(evolution.step_gates(kind))


def _by_chance(chance: Chance, gates: list[Operator], circuit: int) -> list[Operator]:
    return gates if chance.drawn_in(circuit).acts() else []


def _steps(
    evolution: Evolution, choice: Choice, step_gates: _StepGates, circuit: int
) -> list[Operator]:
    kinds = evolution.drawn_in(circuit).step_kinds()
    if choice.sweeps:
        return choice.sweeps.gates(kinds, step_gates)
    return [gate for kind in kinds.tolist() for gate in step_gates(kind)]
