"""Fixed-point amplitude amplification of a circuit that holds random operations."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Self

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt.polynomials.chebyshev import amplification_phases
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import RandomOperation
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.gates import checked_postselection, inverted, rotation, without_preparations
from pl_rqsvt.templates.nesting import Skeleton, is_random, unwrap_random_operations

# The default probability of the post-selection after amplification.
TARGET = 0.7


def _unitary_operations(
    attempt: Callable[[], object] | Operator | Iterable[Operator],
) -> list[Operator]:
    """The operations of ``attempt``, taken off the queue and checked to be invertible."""
    if callable(attempt):
        operations = qml.tape.make_qscript(attempt)().operations
    else:
        operations = [attempt] if isinstance(attempt, Operator) else list(attempt)
        for operation in operations:
            qml.QueuingManager.remove(operation)
    with qml.QueuingManager.stop_recording():
        operations = without_preparations(unwrap_random_operations(operations))
    for operation in operations:
        is_channel = isinstance(operation, Chance | qml.ops.MidMeasure | qml.operation.Channel)
        # An operation that rescaling leaves alone stays random at every scale.
        if is_channel or (is_random(operation) and operation.rescaled(4) is operation):
            raise ValueError(
                "attempt must tend to one unitary as its steps grow, since it is reflected "
                f"about; got {checks.brief(operation)}"
            )
    return operations


class FixedPointAmplification(RandomOperation):
    """A, then rounds of A·S_0(α)·A†·S_Π(β), which lift the probability of a post-selection Π.

    The phases are those of Yoder, Low and Chuang (arXiv:1409.3305), so a larger initial
    probability never overshoots. The post-selected state is unchanged: keep the post-selection.
    Every use of a random operation in A or A† draws afresh.

    Args:
        attempt: A, as a quantum function of no arguments or a list of operations. It must include
            the state preparation, since its wires must start in 0.
        postselect: Π, as the bit that each of some wires must hold.
        success: A lower bound in (0, 1] on the probability of Π after A.
        target: The probability in (0, 1) to reach. Depth grows with log(1/(1 - target)).
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    Raises:
        ValueError: If ``attempt`` has a measurement, a channel or a draw that more steps do not
            refine, such as :class:`RandomizedQSVT`. Also if ``postselect`` does not map some of its
            wires to bits, or a probability is out of its range.

    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     FixedPointAmplification(lambda: qml.RY(0.41, 0), {0: 1}, success=0.04)
    ...     return qml.probs(0)
    >>> bool(circuit()[1] > 0.7)
    True
    """

    def __init__(
        self,
        attempt: Callable[[], object] | Operator | Iterable[Operator],
        postselect: Mapping[Hashable, int],
        *,
        success: float,
        target: float = TARGET,
        seed: int | None = None,
    ) -> None:
        operations = _unitary_operations(attempt)
        wires = Wires.all_wires([op.wires for op in operations])
        flags = checked_postselection(postselect)
        if not flags or not set(flags) <= set(wires):
            raise ValueError(f"postselect must name some of the wires {list(wires)}, got {flags}")
        # Each use gets its own seed later, so the seeds that came with the attempt mean nothing.
        skeleton, data = Skeleton.of(
            op.replaced(seed=0) if is_random(op) else op for op in operations
        )
        self._describe(
            *data,
            wires=wires,
            attempt=skeleton,
            postselect=tuple((wires.index(wire), bit) for wire, bit in flags.items()),
            success=checks.fraction("success", success),
            target=checks.fraction("target", target, allow_one=False),
            seed=seed,
        )

    @property
    def short_name(self) -> str:
        operations = self.hyperparameters["attempt"].operations
        names = dict.fromkeys(op.short_name for op in operations if is_random(op))
        return f"Amplify({', '.join(names)})" if names else "Amplify"

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        attempt = self.hyperparameters["attempt"]
        return self.replaced(
            attempt=attempt.changed(lambda op: op.rescaled(scale, steps) if is_random(op) else op)
        )

    def _phases(self) -> list[float]:
        """The phase α of each round. The phases β are the same in reverse order."""
        settings = self.hyperparameters
        return amplification_phases(settings["success"], settings["target"]).tolist()

    def _attempt(self, use: int) -> list[Operator]:
        """The operations of A, with fresh seeds for its use number ``use``."""
        return [
            op.replaced(seed=self._child_seed(use, index)) if is_random(op) else op
            for index, op in enumerate(self.hyperparameters["attempt"].filled(self.data))
        ]

    def _reflections(
        self, on_success: float, on_start: float
    ) -> tuple[list[Operator], list[Operator]]:
        """Gates for S_Π and S_0, which put these phases on the post-selected states and on 0…0."""
        wires = self.wires[len(self.modifiers.controls) :]
        flags = tuple((wires[place], bit) for place, bit in self.hyperparameters["postselect"])
        all_zero = tuple((wire, 0) for wire in wires)
        return rotation(on_success, {}, flags), rotation(on_start, {}, all_zero)

    def _pieces(self) -> list[Operator]:
        phases = self._phases()
        pieces = self._attempt(0)
        for index, (alpha, mirrored) in enumerate(zip(phases, reversed(phases), strict=True)):
            marked, start = self._reflections(-mirrored, -alpha)
            pieces += (
                marked
                + inverted(self._attempt(2 * index + 1))
                + start
                + self._attempt(2 * index + 2)
            )
        return pieces

    def piece_counts(self) -> Iterator[tuple[Operator, float]]:
        rounds = len(self._phases())
        with qml.QueuingManager.stop_recording():
            marked, start = self._reflections(1.0, 1.0)
            kinds = [(self._attempt(0), 2 * rounds + 1), (marked + start, rounds)]
            return iter(
                [(piece, count) for pieces, count in kinds for piece in self._applied(pieces)]
            )
