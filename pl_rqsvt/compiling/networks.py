"""Pauli networks for steps that are swept forwards and backwards in turn.

With the steps A, B and C, the sequence is A B C B A B C …, cut off anywhere. A *network* takes some
sweeps of it without ever undoing its frame. The sweeps that follow are their mirror image, so the
same gates in reverse serve for them, and lead back to the first frame. One search thus serves for
any number of sweeps, and the frame is undone only once, at the very end.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from pl_rqsvt.compiling.frames import Frame, Gate, mirrored
from pl_rqsvt.compiling.search import MOST_QUBITS, anticommuting, gates_for_words

Sweep = tuple[tuple[int, ...], ...]
"""The words of each step, as the search writes them. Those of one step commute."""

MOST_WORDS = 4000
"""In a sweep. The search takes a time that grows as the square of this."""
THROUGHOUT = -1
"""The step of a word that commutes with all the others, and so acts once for all its time."""
_FEW_WORDS = 240
"""Up to this many words in a network, several sweeps and starting frames are tried."""
_MOST_SWEEPS = 16
_EFFORT = 4_000_000
"""About the number of words that the search may update, for each word of the network."""
_BRIDGE_CNOTS = 3
"""What a CNOT costs in addition if it has to reach over one qubit."""


class Cost(NamedTuple):
    """``price`` is the CNOTs, with a surcharge for those between qubits that share no word.

    A chain of neighbours thereby keeps its ladders, which a machine can run without swaps.
    """

    price: int
    cnots: int
    rotations: int


class Network:
    """Gates for ``sweeps`` sweeps of the steps, and for any longer or shorter sequence of them.

    Args:
        starts_anywhere: Whether to look for a good first frame. It is the one in which a search
            through the reversed sequence ends.
    """

    def __init__(self, sweep: Sweep, qubits: int, sweeps: int, starts_anywhere: bool) -> None:
        self._qubits, self._span = qubits, max(sweeps * (len(sweep) - 1), 1)
        distinct = np.array(sorted(set(chain(*sweep))))
        central = [word for word in distinct.tolist() if not anticommuting(distinct, word).any()]
        letters = distinct[:, None] >> 2 * np.arange(qubits) & 3 > 0
        self._share_a_word = letters.T @ letters
        placed = [
            (word, step)
            for step in range(self._span + 1)
            for word in sweep[turned(step, len(sweep) - 1)]
            if word not in central
        ]
        lead = self._searched([], placed[::-1]) if starts_anywhere else []
        lead = [gate for gate in lead if not gate.word]
        gates = self._searched(lead, placed)
        # The gates before the first rotation need not be retraced at every turn.
        first = next((place for place, gate in enumerate(gates) if gate.word), 0)
        self._lead, self._forwards = lead + gates[:first], gates[first:]
        self._central = [(word, THROUGHOUT) for word in central]
        self._exits: dict[int, list[Gate]] = {}

    def _searched(self, lead: list[Gate], placed: Sequence[tuple[int, int]]) -> list[Gate]:
        """Gates for pairs of a word and its step, from the frame that ``lead`` leaves."""
        if not placed:
            return []
        words, steps = zip(*placed, strict=True)
        frame = Frame(self._qubits, lead, words)
        width = min(max(_EFFORT // (len(words) * (len(words) + 200)), 1), 64)
        found = gates_for_words(frame.images(0, len(words)), self._qubits, width)
        return frame.follow(found, steps)

    def _way_back(self, gates: list[Gate]) -> list[Gate]:
        """From the frame that the gates leave to the frame of no gates."""
        retraced = mirrored([gate for gate in gates if not gate.word])
        return min(retraced, Frame(self._qubits, gates).undone(), key=self._cost)

    @cached_property
    def _entry(self) -> list[Gate]:
        central = self._searched(self._lead, self._central)
        return mirrored(central + self._way_back(self._lead + central))

    @cached_property
    def _passes(self) -> list[list[Gate]]:
        """Forwards and backwards. Each leaves out its first step, with which the other ended."""
        backwards = [
            gate._replace(step=self._span - gate.step) for gate in mirrored(self._forwards)
        ]
        return [
            [gate for gate in gates if gate.step or not gate.word]
            for gates in (self._forwards, backwards)
        ]

    def _last_pass(self, length: int) -> tuple[int, list[Gate]]:
        """The number of whole passes in ``length`` steps, and the gates that follow them."""
        whole, rest = divmod(max(length - 2, 0), self._span)
        if (key := min(whole, 2 - whole % 2) * self._span + rest) not in self._exits:
            gates = self._passes[whole % 2] if whole else self._forwards
            gates = [gate for gate in gates if not gate.word or gate.step <= rest + 1]
            gates = gates[: max((k + 1 for k, gate in enumerate(gates) if gate.word), default=0)]
            before = self._lead + (self._forwards if whole % 2 else [])
            self._exits[key] = gates + self._way_back(before + gates)
        return whole, self._exits[key]

    def _cost(self, gates: list[Gate]) -> Cost:
        pairs = [gate.qubits for gate in gates if gate.name == "CNOT"]
        far = sum(not self._share_a_word[pair] for pair in pairs)
        rotations = sum(gate.word != 0 for gate in gates)
        return Cost(len(pairs) + _BRIDGE_CNOTS * far, len(pairs), rotations)

    @cached_property
    def _costs(self) -> list[Cost]:
        return [self._cost(gates) for gates in (self._entry, self._forwards, *self._passes)]

    def cost(self, length: int) -> Cost:
        """Of the first ``length`` steps."""
        whole, last = self._last_pass(length)
        counts = (1, min(whole, 1), max(whole - 1, 0) // 2, whole // 2, 1)
        # Python's integers hold the counts of circuits that no machine could.
        totals = np.array(counts, object) @ np.array([*self._costs, self._cost(last)], object)
        return Cost(*totals)

    @property
    def price_of_a_step(self) -> float:
        """On average, in a long sequence."""
        return self._costs[1].price / self._span

    def price_of_the_ends(self, stride: int) -> float:
        """The most that the ends add to that, where the sequence has 1 + k·stride steps."""
        return max(
            self.cost(1 + steps).price - steps * self.price_of_a_step
            for steps in range(stride, 2 * self._span + 1, stride)
        )

    def gates(self, length: int) -> Iterator[tuple[list[Gate], int]]:
        """The gates in pieces, each with the number of steps to add to its gates' own."""
        whole, last = self._last_pass(length)
        yield self._entry, 0
        for number in range(whole):
            yield self._passes[number % 2] if number else self._forwards, number * self._span
        yield last, whole * self._span


def turned(step: int, last: int) -> int:
    """The place in a sweep of a step of the whole sequence: 0, 1, …, last, last - 1, …, 0, 1, …"""
    return last - abs(last - step % (2 * last)) if last else 0


def can_be_searched(words: int, qubits: int) -> bool:
    return 0 < words <= MOST_WORDS and 1 < qubits <= MOST_QUBITS


@lru_cache(maxsize=128)
def networks_for(sweep: Sweep, qubits: int, is_short: bool = False) -> list[Network]:
    """The networks to choose from. ``is_short`` says that there will be two sweeps at most.

    Where a network turns round, it retraces the gates of a step that does not act again. One of
    several sweeps turns less often.
    """
    fitting = max(_FEW_WORDS // sum(map(len, sweep)), 1) if len(sweep) > 1 else 1
    most = min(fitting, 2 if is_short else _MOST_SWEEPS)
    return [
        Network(sweep, qubits, sweeps, starts_anywhere)
        for sweeps in sorted({1, min(2, most), most})
        for starts_anywhere in ([False] if is_short or fitting == 1 else [False, True])
    ]


def cheapest(networks: Sequence[Network], length: int) -> tuple[Network, Cost]:
    """The best network for the first ``length`` steps, and its cost."""
    return min(((each, each.cost(length)) for each in networks), key=lambda pair: pair[1])
