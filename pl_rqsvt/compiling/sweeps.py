"""The fixed fragments of a Trotter or partial evolution, as Pauli networks.

A *fragment* is a group of H's words. The fixed ones act in every *sweep*, forwards and backwards in
turn, and two sweeps make a *slice*. The others are drawn at random, and act between those two.
``Slicing``, in ``templates/partial.py``, defines this order and numbers the *kinds* of step.
``networks`` explains how a network saves CNOTs.

The drawn fragments keep their CNOT ladders. They cut the fixed ones into a forward sweep at the
start, a backward and a forward sweep between any two slices' draws, and a backward one at the end.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.compiling.networks import Cost, can_be_searched, cheapest, networks_for, total_cost
from pl_rqsvt.compiling.operators import coefficients_of, network_operators, sweep_of
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution


class Sweeps:
    """The networks of one evolution. They serve for all its draws.

    Attributes:
        fragments: The fixed fragments, in the order of a forward sweep.
    """

    def __init__(self, evolution: PartialEvolution) -> None:
        self._evolution, slicing = evolution, evolution.slicing
        self.fragments = slicing.split.fixed
        self._last = len(self.fragments) - 1
        # An odd number of sweeps ends at the other end, so its inverse starts the other way round.
        is_odd = slicing.passes % 2 == 1
        starts_backward = slicing.backward != (evolution.modifiers.inverse and is_odd)
        # An odd number of sweeps that start backwards mirror those that start forwards.
        self._is_mirrored = starts_backward and is_odd
        # Between two slices' draws, the backward sweep comes first.
        direction = -1 if slicing.draws or (starts_backward and not is_odd) else 1
        self._sweep = sweep_of(evolution.terms.paulis.groups, self.fragments[::direction])
        self._networks = networks_for(self._sweep, len(evolution.wires), bool(slicing.draws))

    @classmethod
    def of(cls, evolution: Evolution) -> "Sweeps | None":
        """The evolution's networks, or None if it has to keep its ladders.

        Networks need a Trotter or partial evolution without controls, whose fixed fragments are
        Pauli words and few enough to search. With draws, it must also consist of whole slices.
        """
        if not isinstance(evolution, PartialEvolution) or evolution.modifiers.controls:
            return None
        groups, slicing = evolution.terms.paulis.groups, evolution.slicing
        fixed, has_whole_slices = slicing.split.fixed, not (slicing.sweeps % 2 or slicing.backward)
        if np.any(fixed >= len(groups)) or (slicing.draws and not has_whole_slices):
            return None
        words = int(groups.sizes[fixed].sum())
        return cls(evolution) if can_be_searched(words, len(evolution.wires)) else None

    def _cost_of(self, sweeps: int) -> Cost:
        """The cost of this many sweeps in a row, with the cheapest network."""
        # Neighbouring sweeps share the step at which they turn.
        return min(network.cost(1 + sweeps * self._last) for network in self._networks)

    @cached_property
    def cost(self) -> Cost:
        """The cost of all steps of the fixed fragments."""
        slicing = self._evolution.slicing
        if not slicing.draws:
            return self._cost_of(slicing.passes)
        # Each end has one sweep, and two lie between the draws of neighbouring slices.
        slices = slicing.sweeps // 2
        return total_cost((2, self._cost_of(1)), (slices - 1, self._cost_of(2)))

    @cached_property
    def with_ladders(self) -> tuple[float, float]:
        """The CNOTs and the rotations that the same steps take with CNOT ladders."""
        return self._evolution.word_gates(only=self.fragments)

    def bound(self) -> tuple[float, float]:
        """The pair (a, b) for which any number n of sweeps has a price of at most a·n + b."""
        if self._evolution.slicing.draws:
            middle = self._cost_of(2).price
            return middle / 2, 2 * self._cost_of(1).price - middle
        best = min(self._networks, key=lambda each: each.price_of_a_step)
        return best.price_of_a_step * self._last, best.price_of_the_ends(max(self._last, 1))

    def gates(
        self, kinds: np.ndarray, step_gates: Callable[[int], list[Operator]]
    ) -> list[Operator]:
        """The gates of one random circuit, whose steps are of these ``kinds`` in turn.

        ``step_gates`` gives the gates of a drawn step from its kind.
        """
        if not (draws := self._evolution.slicing.draws):
            return self._without_draws
        first, middle, last = self._between_draws
        gates = list(first)
        # ``Slicing`` numbers the drawn kinds after the fixed ones and the two doubled ones.
        slices = kinds[kinds >= len(self.fragments) + 2].reshape(-1, draws).tolist()
        for number, drawn in enumerate(slices, 1):
            gates += [gate for kind in drawn for gate in step_gates(kind)]
            gates += middle if number < len(slices) else last
        return gates

    @cached_property
    def _without_draws(self) -> list[Operator]:
        kinds = self._evolution.drawn_in(0).step_kinds().tolist()
        return self._operators(kinds[::-1] if self._is_mirrored else kinds, self._is_mirrored)

    @cached_property
    def _between_draws(self) -> tuple[list[Operator], list[Operator], list[Operator]]:
        """The gates before the first slice's draws, between two slices' draws, and at the end."""
        backward, doubled = range(self._last, -1, -1), self._last + 1
        # The middle runs backwards, turns at the first fragment, which is doubled, and runs on.
        middle = [*backward[:-1], doubled, *backward[-2::-1]]
        forward = self._operators(backward, is_mirrored=True)
        return forward, self._operators(middle), self._operators(backward)

    def _operators(self, kinds: Sequence[int], is_mirrored: bool = False) -> list[Operator]:
        """The gates of these kinds of step, which act in reverse order if ``is_mirrored``."""
        evolution, network = self._evolution, cheapest(self._networks, len(kinds))
        times = {kind: evolution.step_time(kind) for kind in set(kinds)}
        coefficients = coefficients_of(evolution)
        return network_operators(
            network, self._sweep, evolution.wires, kinds, times, coefficients, is_mirrored
        )
