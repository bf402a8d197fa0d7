"""Pauli networks: few CNOTs for a long sequence of Trotter steps, from one short search.

A rotation about a Pauli word takes Clifford gates that bring the word onto one qubit, and then a
one-qubit rotation. A CNOT ladder undoes those Clifford gates at once. A *network* keeps them, and
goes on from there to the next word (Schmitz et al., arXiv:2103.08602). The product of the Clifford
gates so far is the *frame*, and it is undone only at the very end.

A *step* is a set of commuting words, and a *sweep* takes all steps once. Sweeps run forwards and
backwards in turn, and share the step at which they turn. With the steps A, B and C:

    step number    0 1 2 3 4 5 6 7
    step           A B C B A B C B

A search finds the gates of one *pass*, which covers a few sweeps. The steps that follow are the
pass's mirror image, so the same gates in reverse serve for them, and lead back to the first frame.
A sequence of any length therefore has these parts:

1. the *entry*, which leads to the frame in which the first pass starts;
2. whole passes, forwards and backwards in turn;
3. the *ending*, which is as much of a further pass as is needed, and then undoes the frame.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from pl_rqsvt.compiling.frames import Frame, Gate, mirrored
from pl_rqsvt.compiling.search import MOST_QUBITS, anticommuting, gates_for_words

Sweep = tuple[tuple[int, ...], ...]
"""The words of each step. A word is an integer with two bits for each qubit, as in ``search``."""

MOST_WORDS = 4000
"""The most words in a sweep. The search takes a time that grows as the square of their number."""
THROUGHOUT = -1
"""The step number of a word that commutes with all others, and so acts once for all its time."""
_FEW_WORDS = 240
"""A pass covers several sweeps only if it then has at most this many words."""
_MOST_SWEEPS = 16
_EFFORT = 4_000_000
"""The search's beam is as wide as this number of updates to words allows."""
_BRIDGE_CNOTS = 3
"""A CNOT costs this many more if it has to reach over one qubit."""


class Cost(NamedTuple):
    """What some gates cost. Python's integers hold the counts of circuits of any length.

    Attributes:
        price: The CNOTs, with a surcharge for each that joins two qubits which share no word. A
            chain of neighbours thereby keeps its ladders, which a machine can run without swaps.
        cnots: The number of CNOTs.
        rotations: The number of rotations about words.
    """

    price: int
    cnots: int
    rotations: int


def total_cost(*parts: tuple[int, Cost]) -> Cost:
    """The cost of several parts, each given as how often it occurs and what it costs once."""
    return Cost(
        price=sum(count * cost.price for count, cost in parts),
        cnots=sum(count * cost.cnots for count, cost in parts),
        rotations=sum(count * cost.rotations for count, cost in parts),
    )


class Network:
    """The gates of one pass, from which those of a sequence of any length are put together.

    A gate with a ``word`` is a rotation, and any other is a Clifford gate that changes the frame.

    Args:
        sweep: The words of each step.
        qubits: The number of qubits that the words are written on.
        sweeps: The number of sweeps in a pass.
        starts_anywhere: Whether to look for a good frame to start the pass in. It is the one in
            which a search through the reversed pass ends, since the first words are short there.
    """

    def __init__(self, sweep: Sweep, qubits: int, sweeps: int, starts_anywhere: bool) -> None:
        self._qubits = qubits
        # A pass has the steps 0 to span. The next pass begins with the step that ends this one.
        self._span = max(sweeps * (len(sweep) - 1), 1)
        words = np.array(sorted(set(chain(*sweep))))
        acts_on_qubit = ((words[:, None] >> 2 * np.arange(qubits)) & 3) != 0
        self._share_a_word = acts_on_qubit.T @ acts_on_qubit

        # A central word commutes with all others, so it can leave the passes and act in the entry.
        self._central = [word for word in words.tolist() if not anticommuting(words, word).any()]
        in_a_pass = [
            (word, step)
            for step in range(self._span + 1)
            for word in sweep[place_in_sweep(step, len(sweep) - 1)]
            if word not in self._central
        ]
        lead = _cliffords(self._search([], in_a_pass[::-1])) if starts_anywhere else []
        gates = self._search(lead, in_a_pass)

        # The lead makes the frame in which a pass starts. The gates before the first rotation join
        # it, or they would be undone and redone whenever the passes turn there.
        first_rotation = next((index for index, gate in enumerate(gates) if gate.word), 0)
        self._lead, self._forwards = lead + gates[:first_rotation], gates[first_rotation:]
        self._endings: dict[tuple[int, int], list[Gate]] = {}

    def gates(self, length: int) -> Iterator[tuple[list[Gate], int]]:
        """The gates of the first ``length`` steps, in parts.

        Each part comes with the number of its step 0, which is to be added to its gates' ``step``.
        """
        passes, ending = self._passes_and_ending(length)
        yield self._entry, 0
        for number in range(passes):
            yield self._passes[_kind_of_pass(number)], number * self._span
        yield ending, passes * self._span

    def cost(self, length: int) -> Cost:
        """The cost of the first ``length`` steps, found without listing their gates."""
        passes, ending = self._passes_and_ending(length)
        entry, first, backwards, forwards = self._costs
        return total_cost(
            (1, entry),
            (min(passes, 1), first),
            (passes // 2, backwards),
            (max(passes - 1, 0) // 2, forwards),
            (1, self._cost_of(ending)),
        )

    @property
    def price_of_a_step(self) -> float:
        """The mean price of a step in a long sequence."""
        _, first_pass, _, _ = self._costs
        return first_pass.price / self._span

    def price_of_the_ends(self, stride: int) -> float:
        """The most by which a sequence of 1 + k·stride steps costs more than its mean price.

        The gates repeat after two passes, so no longer sequence has to be tried.
        """
        return max(
            self.cost(1 + steps).price - steps * self.price_of_a_step
            for steps in range(stride, 2 * self._span + 1, stride)
        )

    @cached_property
    def _entry(self) -> list[Gate]:
        """Gates that apply the central words, and leave the frame in which a pass starts.

        They are found backwards: from that frame through the central words to no frame at all.
        """
        central = self._search(self._lead, [(word, THROUGHOUT) for word in self._central])
        return mirrored(central + self._way_back(self._lead + central))

    @cached_property
    def _passes(self) -> tuple[list[Gate], list[Gate], list[Gate]]:
        """The gates of the first pass, of a backward pass, and of a later forward pass.

        The last two leave out the rotations of their step 0, which the pass before has applied.
        """
        backwards = [
            gate._replace(step=self._span - gate.step) for gate in mirrored(self._forwards)
        ]
        return (
            self._forwards,
            [gate for gate in backwards if gate.step > 0 or not gate.word],
            [gate for gate in self._forwards if gate.step > 0 or not gate.word],
        )

    def _passes_and_ending(self, length: int) -> tuple[int, list[Gate]]:
        """The number of whole passes in ``length`` steps, and the gates that follow them."""
        # Step 0 is left out of the division, and so is one step that the ending always has.
        passes, rest = divmod(max(length - 2, 0), self._span)
        kind, last_step = _kind_of_pass(passes), rest + 1
        if (kind, last_step) not in self._endings:
            gates = [gate for gate in self._passes[kind] if gate.step <= last_step or not gate.word]
            # Clifford gates after the last rotation would only have to be undone.
            while gates and not gates[-1].word:
                gates.pop()
            # Two passes cancel, so only an odd number of them leaves the frame of a whole pass.
            before = self._lead + self._forwards if passes % 2 else self._lead
            self._endings[kind, last_step] = gates + self._way_back(before + gates)
        return passes, self._endings[kind, last_step]

    def _search(self, before: list[Gate], wanted: Sequence[tuple[int, int]]) -> list[Gate]:
        """Gates that follow ``before`` and apply ``wanted``, which pairs words with their steps."""
        if not wanted:
            return []
        words, steps = zip(*wanted, strict=True)
        frame = Frame(self._qubits, before, words)
        beam_width = min(max(_EFFORT // (len(words) * (len(words) + 200)), 1), 64)
        found = gates_for_words(frame.images(0, len(words)), self._qubits, beam_width)
        return frame.follow(found, steps)

    def _way_back(self, gates: list[Gate]) -> list[Gate]:
        """Gates that undo the frame of ``gates``: their own in reverse, or a shorter way."""
        retraced = mirrored(_cliffords(gates))
        return min(retraced, Frame(self._qubits, gates).undone(), key=self._cost_of)

    @cached_property
    def _costs(self) -> list[Cost]:
        """The costs of the entry and of the three kinds of pass."""
        return [self._cost_of(gates) for gates in (self._entry, *self._passes)]

    def _cost_of(self, gates: list[Gate]) -> Cost:
        cnots = [gate.qubits for gate in gates if gate.name == "CNOT"]
        distant = sum(not self._share_a_word[pair] for pair in cnots)
        return Cost(
            price=len(cnots) + _BRIDGE_CNOTS * distant,
            cnots=len(cnots),
            rotations=sum(gate.word != 0 for gate in gates),
        )


def _cliffords(gates: list[Gate]) -> list[Gate]:
    """The gates that change the frame, without the rotations between them."""
    return [gate for gate in gates if not gate.word]


def _kind_of_pass(number: int) -> int:
    """The index in ``Network._passes`` of the pass with this number: 0, 1, 2, 1, 2, 1, …"""
    return 2 - number % 2 if number else 0


def place_in_sweep(step: int, last: int) -> int:
    """Which of a sweep's steps has this number: 0, 1, …, last, last - 1, …, 0, 1, …"""
    return last - abs(last - step % (2 * last)) if last else 0


def can_be_searched(words: int, qubits: int) -> bool:
    """Whether a sweep of this many words on this many qubits can have a network."""
    return 0 < words <= MOST_WORDS and 1 < qubits <= MOST_QUBITS


@lru_cache(maxsize=128)
def networks_for(sweep: Sweep, qubits: int, is_short: bool = False) -> list[Network]:
    """The networks to choose from. ``is_short`` says that there will be two sweeps at most.

    Where a pass turns round, it retraces the Clifford gates of a step that does not act again. A
    pass of several sweeps turns less often, but takes longer to search. So passes of several
    sweeps, and other starting frames, are tried only for sweeps of few words.
    """
    sweeps_that_fit = max(_FEW_WORDS // sum(map(len, sweep)), 1) if len(sweep) > 1 else 1
    most_sweeps = min(sweeps_that_fit, 2 if is_short else _MOST_SWEEPS)
    starts = [False] if is_short or sweeps_that_fit == 1 else [False, True]
    return [
        Network(sweep, qubits, sweeps, starts_anywhere)
        for sweeps in sorted({1, min(2, most_sweeps), most_sweeps})
        for starts_anywhere in starts
    ]


def cheapest(networks: Sequence[Network], length: int) -> Network:
    """The network with the lowest cost for the first ``length`` steps."""
    return min(networks, key=lambda network: network.cost(length))
