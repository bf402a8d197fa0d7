"""The steps of a partial evolution in compiled code, for the dense and the sector kernels alike."""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from pl_rqsvt.hamiltonians import sampling
from pl_rqsvt.jit import compiled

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
"""An instruction needs these, and ``slot_bits``."""

KIND = np.dtype(
    [
        ("keep", np.uint64),
        ("alias", np.int64),
        ("share", np.float64),  # Of the evolution's time.
        ("start", np.int64),  # What these three point to is each kernel's own business.
        ("end", np.int64),
        ("numbers", np.int64),
    ]
)

random_bits = numba.njit(inline="always")(sampling.random_bits)


def order_fields(slicing: "Slicing") -> dict[str, int]:
    return {
        "passes": slicing.passes,
        "slots": slicing.slots,
        "fixed": len(slicing.split.fixed),
        "spare_slot": slicing.slots - 1 if slicing.draws % 2 else -1,
        "backward": slicing.backward,
        "slot_bits": slicing.split.table.slot_bits if slicing.draws else 0,
    }


def kinds_of(slicing: "Slicing") -> np.ndarray:
    """A row for each kind of step, and after those the rest of the table that draws them."""
    shares, first = slicing.kinds[1], len(slicing.split.fixed) + 2
    kinds = np.zeros(first + (len(slicing.split.table.keep) if slicing.draws else 0), KIND)
    kinds["share"][: len(shares)] = shares
    if slicing.draws:
        kinds["keep"][first:] = slicing.split.table.keep
        kinds["alias"][first:] = slicing.split.table.alias
    return kinds


@compiled
def fill_kinds(
    this: Any, kinds: np.ndarray, stream: Any, done: int, reverse: bool, found: np.ndarray
) -> int:
    """The rows of ``kinds`` for the ``len(found)`` slots after ``done``, and how many there are."""
    total, last, count = this.passes * this.slots, this.slots - 1, 0
    position, stride = (total - 1 - done, -1) if reverse else (done, 1)
    sweep, place = position // this.slots, position % this.slots
    table, coin_bits = this.first_kind + this.fixed + 2, np.uint64(64 - this.slot_bits)
    for _ in range(min(len(found), total - done)):
        is_backward = (sweep + this.backward) & 1
        slot = last - place if is_backward else place
        if slot >= this.fixed:
            if not (is_backward and slot == this.spare_slot):
                bits = random_bits(stream, np.uint64(position))
                pick = np.int64(bits >> coin_bits)
                row = kinds[np.uint64(table + pick)]
                coin = bits ^ (np.uint64(pick) << coin_bits)
                found[count] = table + pick + (row.alias - pick) * (coin >= row.keep)
                count += 1
        elif place or not sweep:
            is_doubled = place == last and sweep < this.passes - 1
            found[count] = table - 1 - is_backward if is_doubled else this.first_kind + slot
            count += 1
        position, place = position + stride, place + stride
        if place < 0 or place > last:
            sweep, place = sweep + stride, place - stride * this.slots
    return count
