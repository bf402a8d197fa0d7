"""gqsp_angles against nlft-qsp."""

from functools import partial

import numpy as np
from measuring import best_times, report
from nlft_qsp import GQSPPhaseFactors, Polynomial

import pl_rqsvt as rq


def main():
    rq.gqsp_angles([0.1, 0.2])
    for degree in (10_000, 100_000):
        values = np.random.default_rng(1).normal(size=(degree + 1, 2)) @ [1, 1j]
        values *= 0.9 / np.abs(np.fft.fft(values, 16 * len(values))).max()
        peer = partial(GQSPPhaseFactors.solve, Polynomial(values.tolist()))
        ours, theirs = best_times(partial(rq.gqsp_angles, values), peer, rounds=2)
        detail = f"{ours:.2f} s, verification included, and {theirs:.1f} s"
        report(
            f"gqsp_angles, degree {degree:,}: speed over nlft-qsp",
            theirs / ours,
            detail,
            at_least=10,
        )
