"""Telling from the counts alone that a simulator had the same seed for every tape.

Two tapes with the same probabilities, shots and seed give the very same counts. With independent
shots that is rare. Whatever a tape's probabilities are, it gives certain counts with at most the
multinomial chance that they have under their own frequencies.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

_FALSE_ALARM = 1e-6
_LIKELY = 0.1
"""Counts that may have a higher chance, such as a single outcome, show nothing by repeating."""


def repeats_beyond_chance(tapes: Sequence[Mapping[str, int]]) -> bool:
    """Whether the tapes' counts are equal more often than independent shots would make them."""
    by_shots = defaultdict(list)
    for counts in tapes:
        seen = frozenset((outcome, tally) for outcome, tally in counts.items() if tally)
        by_shots[sum(counts.values())].append(seen)
    threshold = math.log(len(tapes) / _FALSE_ALARM)
    return any(_evidence(alike) > threshold for alike in by_shots.values())


def _evidence(tapes: Sequence[frozenset[tuple[str, int]]]) -> float:
    """The logarithm of the most that a bet on repeats gains, over any stretch of these tapes.

    Before each tape, half the capital is bet on a repeat of earlier counts. The odds follow from a
    bound on that chance, so independent shots give no expected gain. By Ville's inequality, the
    capital then ever grows by a factor g, from a given tape on, with a chance of at most 1/g.
    """
    earlier, log_chance = set(), -math.inf
    gain = most = 0.0
    for counts in tapes:
        if counts in earlier:
            gain += np.logaddexp(0, -log_chance) - math.log(2)
            most = max(most, gain)
            continue
        gain = max(gain - math.log(2), 0)
        own = _log_highest_chance(counts)
        if own < math.log(_LIKELY):
            earlier.add(counts)
            log_chance = np.logaddexp(log_chance, own)
    return float(most)


def _log_highest_chance(counts: frozenset[tuple[str, int]]) -> float:
    tallies = np.array([tally for _, tally in counts], float)
    shots = tallies.sum()
    orderings = special.gammaln(shots + 1) - special.gammaln(tallies + 1).sum()
    return float(orderings + tallies @ np.log(tallies / shots))
