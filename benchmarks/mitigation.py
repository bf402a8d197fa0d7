"""``mitigate=True``: its shots on Aer, its coverage under many kinds of noise, and its forecast.

Name the parts to run, as in ``python benchmarks/mitigation.py coverage 200``.
"""

import sys
import time
import warnings
from functools import cache

import noisy_problems as problems
import numpy as np
import pennylane as qml
from noisy import aer

import pl_rqsvt as rq

DESIGNED_ON = ("depolarising", "relaxation", "over-rotation", "detuning", "uneven read-out")
NOT_DESIGNED_ON = ("crosstalk", "biased Pauli")
ON_AER = {
    "H2, tapered": (lambda: problems.energy("H2"), 2e5),
    "H2": (lambda: problems.energy("H2", is_tapered=False), 3e6),
    "HeH+, tapered": (lambda: problems.energy("HeH+"), 3e6),
    "H3+, tapered": (lambda: problems.energy("H3+"), 2e7),
    "LiH, tapered": (lambda: problems.energy("LiH"), 2e7),
    "quench": (problems.quench, 1e6),
    "filter": (problems.filtered, 1e6),
}
RATES = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
MIXED = {
    "H2, tapered": lambda rates: problems.energy("H2", rates),
    "HeH+, tapered": lambda rates: problems.energy("HeH+", rates, error=3e-3),
    "quench": lambda _: problems.quench(error=0.04),
    "quench from GHZ": lambda _: problems.entangled_quench(),
    "H2": lambda rates: problems.energy("H2", rates, is_tapered=False, error=5e-3),
    "filter": lambda _: problems.filtered(),
    "stretched H2": lambda rates: problems.energy("stretched H2", rates),
    "LiH, tapered": lambda rates: problems.energy("LiH", rates, error=5e-3),
    "quench of X·Y": lambda _: problems.quench(4, 0.5, qml.X(0) @ qml.Y(1) + qml.Y(2), 0.08),
}


def run(program, device, seed, budget):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        return rq.estimate(
            program, device=device, mitigate=True, seed=seed, budget=budget, progress=False
        )


def holds(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


def show(name, program, exact, device, most_shots):
    start = time.process_time()
    result = run(program, device, 1, rq.Budget(shots=int(most_shots)))
    print(
        f"{name:<22} {rq.resources(program).cnots:5.0f} CNOTs, {result.total_shots:.2g} shots of "
        f"{most_shots:.0g}, {result.circuits} circuits, off by {result.value - exact:+.1e}, noise "
        f"error {result.noise_error:.1e}, converged {result.converged}, held "
        f"{holds(result, exact)}, {time.process_time() - start:.0f} s",
        flush=True,
    )


def on_aer(*names):
    for name in names or ON_AER:
        make, most_shots = ON_AER[name]
        program, exact = make()
        show(name, program, exact, aer(len(program.wires)), most_shots)


def on_snapshot():
    from qiskit_ibm_runtime.fake_provider import FakeTorino

    backend = FakeTorino()
    program, exact = problems.energy("H2", backend)
    device = qml.device("qiskit.remote", wires=2, backend=backend)
    show("H2 on FakeTorino", program, exact, device, 2e5)


@cache
def designed(name, rate):
    return MIXED[name](rq.ErrorRates(rate, rate / 10, 0.015))


def coverage(runs=200, first_seed=0, *kinds):
    """The runs go through all problems and rates. Each is designed for the rate that it meets."""
    budget = rq.Budget(circuits=3000, shots=3 * 10**6)
    for kind in kinds or (*DESIGNED_ON, *NOT_DESIGNED_ON):
        found, start = [], time.process_time()
        for seed in range(int(first_seed), int(first_seed) + int(runs)):
            name, rate = list(MIXED)[seed % len(MIXED)], RATES[seed % len(RATES)]
            program, exact = designed(name, rate)
            device = problems.noisy_device(kind, rate, len(program.wires) - 1, seed)
            result = run(program, device, seed, budget)
            found.append((rate, result.converged, holds(result, exact)))
            if not holds(result, exact):
                print(f"  missed: {name} at {rate:g}, seed {seed}, by {result.value - exact:.2g}")
        rates, converged, held = np.array(found).T
        by_rate = ", ".join(f"{100 * converged[rates == rate].mean():.0f}" for rate in RATES)
        print(
            f"{kind:<16} {held @ converged:.0f} of {converged.sum():.0f} converged intervals held, "
            f"and {held.sum():.0f} of all {len(held)}; converged by rate {by_rate} %; "
            f"{time.process_time() - start:.0f} s",
            flush=True,
        )


def forecast(cases=20, first_seed=11):
    """Problems, rates and budgets at random. A run with no budget gives the shots to compare."""
    rng, right, ratios = np.random.default_rng(int(first_seed)), 0, []
    for seed in range(int(cases)):
        name, rate = list(MIXED)[seed % len(MIXED)], float(f"{10 ** rng.uniform(-4, -2):.1g}")
        budget = rq.Budget(shots=int(10 ** rng.uniform(4.5, 7.5)))
        rates, (program, _) = rq.ErrorRates(rate, rate / 10, 0.015), designed(name, rate)
        counts = rq.resources(program, error_rates=rates, budget=budget)
        device = qml.device("rqsvt.mixed", error_rates=rates, seed=seed)
        try:
            converged = run(program, device, seed, budget).converged
        except rq.TooLargeError:
            converged = False
        right += counts.feasible == converged
        free = run(program, device, seed, None)
        ratios += [counts.total_shots / free.total_shots] * free.converged
        print(
            f"{name:<14} at {rate:<6g} within {budget.shots:.1e}: feasible {counts.feasible}, "
            f"converged {converged}; {counts.total_shots:.1e} shots and {counts.circuits} circuits "
            f"forecast, {free.total_shots:.1e} and {free.circuits} taken ({free.converged})",
            flush=True,
        )
    print(
        f"{right} of {cases} verdicts; shots {min(ratios):.2f} to {max(ratios):.2f} times the run's"
    )


def main():
    for part in (on_aer, on_snapshot, coverage, forecast):
        part()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else main()
