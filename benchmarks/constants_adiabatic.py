"""Refits the length and the success of a linear system's adiabatic path, on random systems."""

import math

import numpy as np
import pennylane as qml
from fitting import print_row, with_settings
from scipy import stats

import pl_rqsvt as rq
from pl_rqsvt import fitted_constants
from pl_rqsvt.program import changed

SYSTEMS = 12
RATES = (0.25, 0.5, 1, 2, 4)


def random_system(seed, is_definite):
    """A program for a matrix of side 2 or 4, with a condition number from 2 to 12."""
    rng = np.random.default_rng([50, is_definite, seed])
    side, kappa = int(rng.choice([2, 4])), rng.uniform(2, 12)
    singular_values = np.append([1, 1 / kappa], rng.uniform(1 / kappa, 1, side - 2))
    left, right = stats.ortho_group.rvs(side, 2, rng)
    matrix = left * singular_values @ (left.T if is_definite else right)
    return rq.linear_system(matrix, rng.normal(size=side), qml.Z(0), error=0.1, method="adiabatic")


def success(program, rate):
    """With exact evolutions, on a path of rate·κ points that is slow where the gap is small."""
    kappa = program.promises["condition_number"]
    points = math.ceil(rate * kappa)
    progress = (np.arange(points) + 0.5) / points
    fractions = kappa / (kappa - 1) * (1 - (1 + progress * (math.sqrt(kappa) - 1)) ** -2.0)
    program = with_settings(program, fractions=fractions.tolist())
    return rq.ideal(changed(program, observable=qml.Identity(0), normalize=False))


def main():
    print(f"\nAdiabatic path: the least success of {SYSTEMS} systems of each kind.")
    for kind in "DEFINITE", "GENERAL":
        rate_name, success_name = f"ADIABATIC_{kind}_RATE", f"ADIABATIC_{kind}_SUCCESS"
        rate, promised = (getattr(fitted_constants, name) for name in (rate_name, success_name))
        systems = [random_system(seed, kind == "DEFINITE") for seed in range(SYSTEMS)]
        least = {
            tried: min(success(program, tried) for program in systems) for tried in {*RATES, rate}
        }
        enough = min((tried for tried in least if least[tried] >= promised), default=math.inf)
        print_row(rate_name, enough, "the least power of 2 that keeps the success in use")
        print_row(success_name, least[rate], "at the rate in use")
