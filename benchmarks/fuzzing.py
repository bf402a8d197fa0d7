"""The tests' differential fuzzer, on more and longer cases than the tests run.

``python benchmarks/fuzzing.py 9000 500`` runs 500 cases from the seed 9000.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from measuring import report

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from fuzzer import verdicts


def main(first=1000, count=5000):
    found = [verdicts.judged(seed) for seed in range(first, first + count)]
    print("Outcomes:", dict(Counter(each.outcome for each in found)))
    print("Features of the judged cases:", dict(verdicts.judged_features(found)))
    for kind, is_random in (("exact", False), ("random", True)):
        misses = np.array(
            [miss for each in found if each.is_random == is_random for miss in each.misses]
        )
        far = f"{np.sum(misses > verdicts.FAR)} beyond {verdicts.FAR} half-widths"
        detail = f"{np.sum(misses > 1)} of {len(misses)} miss, {far}, the worst {misses.max():.2f}"
        report(f"% of {kind} results held", 100 * np.mean(misses <= 1), detail, at_least=95)
    faults = verdicts.faults(found)
    print(f"{len(faults)} faults", *faults, sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
