"""The order of a partial evolution's steps, for the dense and the sector kernels alike.

This is the compiled twin of ``templates.partial.Slicing``, which explains sweeps, slots and the
kinds of step.
"""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from pl_rqsvt.hamiltonians import sampling
from pl_rqsvt.support.jit import compiled

if TYPE_CHECKING:
    from pl_rqsvt.templates.partial import Slicing

ORDER_FIELDS = [
    ("passes", np.int64),  # Zero for an instruction that is no partial evolution.
    ("slots", np.int64),
    ("fixed", np.int64),
    ("spare_slot", np.int64),
    ("backward", np.int64),
    ("first_kind", np.int64),
]
"""The fields of an instruction that ``fill_kinds`` reads, besides ``slot_bits``."""

KIND = np.dtype(
    [
        ("keep", np.uint64),  # With ``alias``, a slot of the alias table that draws the kinds.
        ("alias", np.int64),
        ("share", np.float64),  # Of the evolution's time.
        ("start", np.int64),  # Each kernel gives these three its own meaning.
        ("end", np.int64),
        ("numbers", np.int64),
    ]
)

random_bits = numba.njit(inline="always")(sampling.random_bits)


def order_fields(slicing: "Slicing") -> dict[str, int]:
    """The values of ``ORDER_FIELDS`` and of ``slot_bits`` for an evolution's instruction."""
    return {
        "passes": slicing.passes,
        "slots": slicing.slots,
        "fixed": len(slicing.split.fixed),
        "spare_slot": slicing.slots - 1 if slicing.draws % 2 else -1,
        "backward": slicing.backward,
        "slot_bits": slicing.split.table.slot_bits if slicing.draws else 0,
    }


def kinds_of(slicing: "Slicing") -> np.ndarray:
    """The ``KIND`` table of a slicing, with the last three fields left for the caller to fill.

    It has a row for each kind of step. More rows may follow, since the alias table that draws the
    kinds has a power of two of slots.
    """
    shares, first = slicing.kinds[1], len(slicing.split.fixed) + 2
    alias_slots = len(slicing.split.table.keep) if slicing.draws else 0
    kinds = np.zeros(first + alias_slots, KIND)
    kinds["share"][: len(shares)] = shares
    if slicing.draws:
        kinds["keep"][first:] = slicing.split.table.keep
        kinds["alias"][first:] = slicing.split.table.alias
    return kinds


@compiled
def fill_kinds(
    instruction: Any,
    kinds: np.ndarray,
    stream: Any,
    done: int,
    reverse: bool,
    kind_rows: np.ndarray,
) -> int:
    """List the next steps of a partial evolution in ``kind_rows``, and return how many there are.

    Each step is given as its row in ``kinds``. The steps are those in the ``len(kind_rows)`` slots
    after the first ``done``, counted from the end if ``reverse``. There can be fewer steps than
    slots, since merged and spare slots have none.
    """
    total, last, count = instruction.passes * instruction.slots, instruction.slots - 1, 0
    position, stride = (total - 1 - done, -1) if reverse else (done, 1)
    sweep, place = position // instruction.slots, position % instruction.slots
    table, coin_bits = (
        instruction.first_kind + instruction.fixed + 2,
        np.uint64(64 - instruction.slot_bits),
    )
    for _ in range(min(len(kind_rows), total - done)):
        is_backward = (sweep + instruction.backward) & 1
        slot = last - place if is_backward else place
        if slot >= instruction.fixed:
            # A drawn fragment, picked by the alias method.
            if not (is_backward and slot == instruction.spare_slot):
                bits = random_bits(stream, np.uint64(position))
                pick = np.int64(bits >> coin_bits)
                row = kinds[np.uint64(table + pick)]
                coin = bits ^ (np.uint64(pick) << coin_bits)
                kind_rows[count] = table + pick + (row.alias - pick) * (coin >= row.keep)
                count += 1
        elif place or not sweep:
            # A fixed fragment. One that ends a sweep also takes the next sweep's first step.
            is_doubled = place == last and sweep < instruction.passes - 1
            kind_rows[count] = (
                table - 1 - is_backward if is_doubled else instruction.first_kind + slot
            )
            count += 1
        position, place = position + stride, place + stride
        if place < 0 or place > last:
            sweep, place = sweep + stride, place - stride * instruction.slots
    return count
