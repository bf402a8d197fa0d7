"""How many shots each length of a Grover sequence gets, for a wanted precision.

A shot after k calls is marked with the probability sin²(kθ/2), and so holds the Fisher information
k² on the angle θ. The longest sequences give the precision. The shorter *rungs* of the ladder tell
which period of their signal θ lies in (Suzuki and others, arXiv:1904.10246).
"""

import math
from functools import lru_cache

import numpy as np

Ladder = dict[int, int]
"""The shots for each number of calls, which is odd."""

MOST_CALLS = 2**40 - 1
"""Beyond this, rounding would blur the phase kθ."""
_RATIO = 1.3
"""From one rung to the next."""
_SHOTS_AT_THE_TOP = 4.0
_MORE_FOR_EACH_RUNG_BELOW = 1.0
"""A wrong period on a low rung is a large error, and more shots cost little there."""
_RUNGS_AT_A_CAP = 3
"""One rung alone could not tell the two sides of an extremum of its signal apart."""


def information_of(ladder: Ladder) -> float:
    return sum(float(calls) ** 2 * shots for calls, shots in ladder.items())


def calls_of(ladder: Ladder) -> float:
    return sum(float(calls) * shots for calls, shots in ladder.items())


def ladder_for(information: float, most_calls: int, multiple: int = 1) -> Ladder:
    """The lowest ladder with this information.

    Stored designs rely on the very same rungs and shots.

    Args:
        most_calls: The rungs above this cap are left out, and the top ones make up for them.
        multiple: The shots of each rung are a multiple of this.
    """
    rungs, ladders, informations = _growing_ladders(multiple)
    row = min(int(np.searchsorted(informations, information)), len(ladders) - 1)
    ladder = {int(k): int(n) for k, n in zip(rungs, ladders[row], strict=True) if n}
    longest = most_calls - 1 + most_calls % 2
    if max(ladder) > longest:
        # The next rung above the cap hands its shots to one at the cap.
        moved = ladder[min(calls for calls in ladder if calls > longest)]
        ladder = {calls: shots for calls, shots in ladder.items() if calls <= longest}
        ladder.setdefault(longest, moved)
    if (missing := information - information_of(ladder)) > 0:
        top = list(ladder)[-_RUNGS_AT_A_CAP:]
        more = math.ceil(missing / information_of(dict.fromkeys(top, multiple)))
        for calls in top:
            ladder[calls] += more * multiple
    return ladder


@lru_cache(maxsize=16)
def _growing_ladders(multiple: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rungs, a row of their shots for each height, and each row's information."""
    listed = [1]
    while (calls := max(2 * int(_RATIO * listed[-1] / 2) + 1, listed[-1] + 2)) <= MOST_CALLS:
        listed.append(calls)
    rungs = np.array(listed, float)
    places = np.log(rungs) / math.log(_RATIO)
    # The first rungs lie further apart, and each stands in for those that are missing above it.
    widths = np.diff(places, append=places[-1] + 1).clip(1)
    below_the_top = np.arange(0, places[-1], 0.25)[:, None] - places
    begun = np.clip(below_the_top + 1, 0, 1)
    wanted = begun * _SHOTS_AT_THE_TOP + _MORE_FOR_EACH_RUNG_BELOW * below_the_top.clip(0)
    ladders = multiple * np.ceil(widths * wanted / multiple - 1e-9)
    return rungs, ladders, ladders @ rungs**2
