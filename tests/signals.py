"""Runs the adaptive strategy on a signal that is a plain sum of levels, without any circuits."""

import numpy as np

from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings
from pl_rqsvt.readouts.adaptive.strategy import AdaptiveStrategy


def settings_for(weights, gap, level=0, **changes):
    """For an error of 1, and levels that lie ``gap`` apart from 0 on."""
    searches = weights[level] < 0.7 or level > 0
    plain = {
        "offset": 0.0,
        "level": level,
        "weight": weights[level],
        "faintest": min(weights[: level + 1]),
        "bounds": (-4.3 * gap, 9 * gap),
        "spacing": gap * searches,
        "gap": gap,
        "unit": min(0.2 / gap, 0.1),
        "scales": (1, 9),
        "coarseness": 3.2,
        "change": 0.25,
    }
    return AdaptiveSettings(**plain | changes)


def run(settings, weights, gap, seed, shift=2.25, damping=0.0):
    """``shift`` and ``damping`` are the true ones at scale 1."""
    strategy = AdaptiveStrategy(settings, 1.0, 1.0, 0.95, seed)
    rng, levels = np.random.default_rng(seed), gap * np.arange(len(weights))
    while sum(len(r.times) for r in strategy.finished) < 1e5 and (sent := strategy.next_round()):
        angles = np.outer(sent.times, levels + shift / sent.scale) - sent.phases[:, None]
        means = np.cos(angles) @ weights * np.exp(-damping / sent.scale * sent.times)
        strategy.add(sent, np.where(rng.random(len(means)) < (1 + means) / 2, 1.0, -1.0))
    return strategy
