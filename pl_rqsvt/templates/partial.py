"""A time evolution that applies the large parts of H in order, and draws the small ones."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.argument_types import OperatorLike, Tensor
from pl_rqsvt.hamiltonians.sampling import stream_bits
from pl_rqsvt.hamiltonians.splits import Fragments, Split, reference_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.trainable import trainable_terms
from pl_rqsvt.support import checks
from pl_rqsvt.templates.base import scalar_parameter
from pl_rqsvt.templates.cnot_ladders import cnot_ladders_of, group_gates
from pl_rqsvt.templates.evolution import Evolution, single_circuit
from pl_rqsvt.templates.gates import step_gates

_DEFAULT_DRAWS = 8


@dataclass(frozen=True)
class Partial:
    """Settings for a partly random evolution. An application chooses whatever is left out.

    The words of H that flip the same qubits form a group. The Z words are never drawn.

    Attributes:
        deterministic: The share of the other groups that act in every slice, the most important
            first. With 1 the evolution is second-order Trotter.
        draws: How many of the remaining groups each slice draws, which is at least 1.
        reference: A bit list or a state vector on the Hamiltonian's wires. A group is drawn by its
            effect on this state. A poor reference costs depth or circuits, but the interval
            stays valid.

    Raises:
        ValueError: If ``deterministic`` is outside [0, 1], ``draws`` is no positive integer, or
            ``reference`` is not a list of finite numbers. Its length is checked when it is used.
        TypeError: If ``deterministic`` or ``reference`` is not numeric.

    >>> import pl_rqsvt as rq
    >>> settings = Partial(deterministic=0.25, draws=4)
    >>> program = rq.ground_state(rq.long_range_ising(4), [0] * 4, error=0.1, evolution=settings)
    >>> round(rq.estimate(program, seed=1).value)
    -12
    """

    deterministic: float | None = None
    draws: int | None = None
    reference: Any = None

    def __post_init__(self) -> None:
        if self.deterministic is not None:
            if not 0 <= (share := checks.real("deterministic", self.deterministic)) <= 1:
                raise ValueError(f"deterministic must be a share in [0, 1], got {share}")
            object.__setattr__(self, "deterministic", share)
        if self.draws is not None:
            object.__setattr__(self, "draws", checks.integer("draws", self.draws))
        if self.reference is not None:
            if (state := checks.finite_array("reference", self.reference)).ndim != 1:
                raise ValueError(f"reference must be bits or a vector, got shape {state.shape}")
            object.__setattr__(self, "reference", tuple(state.tolist()))

    def fragments(self, terms: Terms, otherwise: Fragments) -> Fragments:
        """H's fragments, weighted by their effect on ``reference``; without one, ``otherwise``."""
        if self.reference is None:
            return otherwise
        return Fragments.of(terms, reference_of(terms.paulis.groups, np.array(self.reference)))

    def slicing(self, terms: Terms, slices: int) -> "Slicing":
        """Cut an evolution into ``slices``, for use where there is no target error to design for.

        Unless ``deterministic`` is set, a group is fixed if a slice would otherwise draw it twice.
        """
        # The reference may be unlike the circuit's state, so errors are not judged by it.
        typical, draws = Fragments.of(terms), self.draws or _DEFAULT_DRAWS
        fragments = self.fragments(terms, typical)
        if self.deterministic is None:
            fixed = fragments.worth_fixing(draws)
        else:
            fixed = round(self.deterministic * len(fragments.ranked))
        return Slicing(Split.of(fragments.ranks(fixed), typical), 2 * slices, draws)


EvolutionLike: TypeAlias = str | Partial
"""What ``evolution=`` takes: ``"qdrift"``, ``"trotter"``, ``"partial"`` or a ``Partial``."""


@dataclass(frozen=True)
class Slicing:
    """The order of the steps in a partial evolution.

    H is split into fragments: groups of Pauli words, and terms with no Pauli form. The fixed
    fragments are applied in sweeps, forwards and backwards in turn. Two sweeps make a slice, which
    is one second-order Trotter step, and the slice's drawn fragments act between the two. A
    fragment that ends one sweep and begins the next acts once, for twice as long.

    With F fixed fragments, the kinds of step are numbered as follows. 0 to F - 1 are the fixed
    fragments, F is the first of them doubled, F + 1 is the last of them doubled, and the drawn
    fragments start at F + 2.

    Attributes:
        split: Which fragments are fixed, and the probabilities of the others.
        sweeps: The number of sweeps. It is odd only in GQSP with nothing to draw, where the next
            layer completes the slice.
        draws: The number of fragments drawn in each slice.
        backward: Whether the first sweep runs backwards.
    """

    split: Split
    sweeps: int
    draws: int
    backward: bool = False

    def __post_init__(self) -> None:
        if not len(self.split.drawn):
            object.__setattr__(self, "draws", 0)

    @property
    def name(self) -> str:
        return "Partial" if self.draws else "Trotter"

    def rescaled(self, scale: int, steps: int | None = None) -> Self:
        """The slicing at scale k², with k times the slices and k times the draws in each.

        That divides both the Trotter error and the bias of the draws by k². ``steps``, if given,
        replaces the number of slices at scale 1.
        """
        factor = math.isqrt(scale)
        if factor**2 != scale:
            raise ValueError(
                f"scales must be squares, such as (1, 4, 9), for a partial or Trotter evolution, "
                f"whose slices grow as the root; got {scale}"
            )
        sweeps = 2 * steps if steps else self.sweeps
        return replace(self, sweeps=factor * sweeps, draws=factor * self.draws)

    def operation(self, terms: Terms, time: Tensor) -> "PartialEvolution":
        return PartialEvolution(terms, time, steps=self)

    @property
    def slots(self) -> int:
        """The number of places for a step in each sweep.

        Each sweep has half of a slice's draws. If their number is odd, the backward sweep leaves
        one place empty.
        """
        return len(self.split.fixed) + (self.draws + 1) // 2

    @property
    def passes(self) -> int:
        """The number of sweeps that are really made. A single fragment needs only one."""
        return self.sweeps if self.slots > 1 else 1

    @cached_property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """For each kind of step, its fragment and its share of the evolution's time."""
        split = self.split
        ends = split.fixed[[0, -1]] if len(split.fixed) else np.repeat(split.drawn[:1], 2)
        drawn = 2 / (max(self.draws, 1) * split.probabilities)
        shares = np.concatenate([np.ones(len(split.fixed)), [2, 2], drawn]) / self.passes
        return np.concatenate([split.fixed, ends, split.drawn]), shares

    @property
    def merges(self) -> tuple[int, int]:
        """How often the first fixed fragment is doubled, and how often the last is."""
        first, last = (self.passes - 1 + self.backward) // 2, (self.passes - self.backward) // 2
        return (first if len(self.split.fixed) else 0), (0 if self.draws else last)

    @property
    def steps(self) -> int:
        """The total number of steps, where a doubled one counts once."""
        fixed = self.passes * len(self.split.fixed) - sum(self.merges)
        return fixed + self.sweeps // 2 * self.draws

    def fragment_counts(self) -> np.ndarray:
        """The expected number of steps of each fragment."""
        split, counts = self.split, np.zeros(len(self.split.ranks))
        counts[split.fixed] = self.passes
        counts[split.fixed[:1]] -= self.merges[0]
        counts[split.fixed[-1:]] -= self.merges[1]
        counts[split.drawn] = float(self.sweeps // 2 * self.draws) * split.probabilities
        return counts

    def order(self, seed: int, circuit: int) -> np.ndarray:
        """The kind of every step in one circuit, in order.

        ``devices.step_order.fill_kinds`` is the compiled twin of this, and the two must agree.
        """
        fixed, last = len(self.split.fixed), self.slots - 1
        sweep, place = np.divmod(np.arange(self.passes * self.slots), self.slots)
        is_backward = (sweep + self.backward) % 2 == 1
        kinds = np.where(is_backward, last - place, place)
        is_drawn = kinds >= fixed
        is_spare = is_backward & (kinds == last) & (self.draws % 2 == 1)
        is_merged = ~is_drawn & (place == 0) & (sweep > 0)
        is_doubled = ~is_drawn & (place == last) & (sweep < self.passes - 1)
        # A backward sweep ends with the first fragment, and a forward one with the last.
        kinds[is_doubled] = np.where(is_backward[is_doubled], fixed, fixed + 1)
        if self.draws:
            bits = stream_bits(seed, circuit, len(kinds))[is_drawn]
            kinds[is_drawn] = fixed + 2 + self.split.table.pick(bits)
        return kinds[~is_spare & ~is_merged]


class PartialEvolution(Evolution):
    """One random circuit whose mean tends to e^{+iHt}, with far fewer rotations than qDRIFT's.

    Write H = D + Σ G_x, where D holds the Z words and G_x the words that flip the qubits x. A slice
    of length δ applies D and the large groups for δ/2, then some drawn groups, then the large ones
    and D backwards. A group drawn with probability p acts for δ/(draws·p).

    Under :func:`extrapolate`, scale k² multiplies both the slices and the draws by k, so the scales
    must be squares such as (1, 4, 9).

    Args:
        hamiltonian: The Hermitian H, as a PennyLane operator, a :class:`PauliSum` or a matrix.
            Summands with no Pauli form stay whole. A Pauli sum's coefficients may be trainable.
        time: The time t. It may be trainable.
        steps: The number of slices.
        deterministic: The share of the groups G_x that act in every slice, the most important
            first. With 1 the evolution is second-order Trotter. By default, those groups are fixed
            that a slice would otherwise draw twice or more.
        draws: How many of the remaining groups each slice draws. The default is 8.
        reference: A bit list or a state vector on H's wires. A group is drawn by its effect on this
            state, or by default by its mean effect on all bit strings.
        seed: Fixes the draw. Without one, every operation draws afresh when it is made.

    Raises:
        ValueError: If H is not Hermitian, ``time`` is not one real number, ``steps`` or ``draws``
            is no positive integer, ``deterministic`` is outside [0, 1], or ``reference`` does not
            fit H's wires.
        TypeError: If ``hamiltonian`` is no operator, or a number is not numeric.

    >>> import pennylane as qml
    >>> trotter = PartialEvolution(qml.X(0) + qml.Z(0), 1.0, deterministic=1)
    >>> [(gate.hyperparameters["pauli_word"], gate.data[0]) for gate in trotter.decomposition()]
    [('Z', -1.0), ('X', -2.0), ('Z', -1.0)]
    """

    def __init__(
        self,
        hamiltonian: OperatorLike,
        time: Tensor,
        *,
        steps: Any = 1,
        deterministic: float | None = None,
        draws: int | None = None,
        reference: Any = None,
        seed: int | None = None,
    ) -> None:
        terms, trainable = trainable_terms("hamiltonian", hamiltonian)
        if not isinstance(steps, Slicing):
            settings = Partial(deterministic, draws, reference)
            steps = settings.slicing(terms, checks.integer("steps", steps))
        time = scalar_parameter("time", time)
        self._describe(
            time, *trainable, wires=terms.wires, hamiltonian=terms, steps=steps, seed=seed
        )

    @property
    def name(self) -> str:
        return f"{self.slicing.name}Evolution"

    @property
    def short_name(self) -> str:
        return self.slicing.name

    @property
    def slicing(self) -> Slicing:
        return self.hyperparameters["steps"]

    @property
    def steps(self) -> int:
        return self.slicing.steps if len(self.terms) else 0

    @property
    def draws_anything(self) -> bool:  # type: ignore[override]
        return bool(self.slicing.draws)

    def in_layer(self, layer: int, seed: int) -> Self:
        """A copy for one layer of GQSP, which starts backwards if the last layer ended forwards.

        Under Z⊗H, a forward sweep and the next layer's backward one make one whole slice. With F
        and B for the two sweeps and u for their time, F(-u) = B(u)†. So the layers act as B(u)F(u)
        on one branch and as its inverse on the other, and all else between them cancels.
        """
        if layer * self.slicing.sweeps % 2 == 0:
            return self.replaced(seed=seed)
        return self.replaced(seed=seed, steps=replace(self.slicing, backward=True))

    def step_time(self, kind: int) -> Tensor:
        """The time for which a step of this kind applies its fragment."""
        share = float(self.slicing.kinds[1][kind])
        return -share * self.data[0] if self.modifiers.inverse else share * self.data[0]

    def step_gates(self, kind: int) -> list[Operator]:
        terms, groups, controls = self.terms, self.terms.paulis.groups, self.modifiers.controls
        fragment, time = int(self.slicing.kinds[0][kind]), self.step_time(kind)
        if fragment < len(groups):
            return group_gates(groups, fragment, terms.wires, time, controls, self.multipliers)
        # The terms with no Pauli form are numbered after the groups.
        other = fragment - len(groups)
        angle = time * terms.others[other].weight
        return step_gates(terms, len(terms.paulis) + other, angle, controls)

    def _drawn_kinds(self) -> np.ndarray:
        return self.slicing.order(self.seed, single_circuit(self))

    def word_gates(self, only: np.ndarray | slice = slice(None)) -> tuple[float, float]:
        """The expected CNOTs and rotations with ladders, in all the groups or ``only`` in some."""
        groups, controls = self.terms.paulis.groups, len(self.modifiers.controls)
        counts = self.slicing.fragment_counts()[: len(groups)][only]
        cnots = cnot_ladders_of(groups).cnots(groups, controls)[only]
        return float(counts @ cnots), float(2**controls * counts @ groups.sizes[only])

    def general_steps(self) -> np.ndarray:
        return self.slicing.fragment_counts()[len(self.terms.paulis.groups) :]
