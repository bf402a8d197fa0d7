"""The fast schedule against the default, and what finding the promises costs."""

from measuring import best_times, report
from problems import WATER, hydrogens

import pl_rqsvt as rq


def main():
    chain = hydrogens(4, 1.0)
    program = rq.ground_state(*chain, error=1.6e-3)

    def three_seeds(schedule):
        return lambda: [rq.estimate(program, schedule=schedule, seed=seed) for seed in range(3)]

    usual, fast = best_times(three_seeds("practical"), three_seeds("fast"), rounds=2)
    detail = f"{usual / 3:.1f} and {fast / 3:.2f} s"
    report("H4: the default schedule's time over the fast one's", usual / fast, detail, at_least=10)

    declared, guess = rq.molecule(WATER, "sto-3g")
    for name, water in (("molecule()", declared), ("an operator", declared.to_pennylane())):
        (seconds,) = best_times(lambda water=water: rq.ground_state(water, guess, error=1.6e-3))
        report(f"water from {name}: seconds for promises and filter", seconds, at_most=1)
